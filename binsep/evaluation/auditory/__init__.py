"""Perceptual measures of a separated source, and their mapping to listeners' ratings."""
