"""The engine's algebra and kernels for three channels or more. Two have closed forms, which are quicker."""
