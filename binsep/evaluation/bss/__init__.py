"""BSS Eval: project an estimate onto the distortions that are allowed, and compare the parts."""
