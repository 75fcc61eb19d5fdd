"""The causal separator: the offline models, fitted and applied as the sound is heard."""
