"""The frame loop: the kernels that run for every hop, and their state."""
