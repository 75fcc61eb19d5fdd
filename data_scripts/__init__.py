"""Fetch and prepare the data of the experiments, and make the example."""
