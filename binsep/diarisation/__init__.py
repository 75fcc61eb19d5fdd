"""Where the talkers are, and how many."""
