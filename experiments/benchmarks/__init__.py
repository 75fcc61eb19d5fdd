"""Speed and memory benchmarks. Run each with `python -m experiments.benchmarks.NAME`."""
