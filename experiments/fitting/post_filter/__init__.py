"""Fit the post-filter network."""
