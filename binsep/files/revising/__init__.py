"""Correct a folder of results from its own files."""
