"""The published experiments, rerun. Start them with `python -m experiments`."""
