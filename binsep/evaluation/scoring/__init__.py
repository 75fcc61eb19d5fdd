"""Score files and test sets: find the sounds, match them, and lay out the results."""
