"""Benchmarks of quality, speed and memory. Run each with `python -m experiments.benchmarks.NAME`."""
