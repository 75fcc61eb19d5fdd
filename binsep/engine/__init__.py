"""Spatial models and their EM: that of Alinaghi, Jackson, Liu and Wang (2014), and the cACGMM."""
