"""A second, closer look at a short recording in which the survey found one talker."""
