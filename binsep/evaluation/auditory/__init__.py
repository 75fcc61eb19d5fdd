"""Perceptual measures of a separated source, and their mapping to ratings. See docs/perceptual.md."""
