"""Alinaghi, Jackson, Liu and Wang (2014): mixing vectors and binaural cues, modelled jointly."""
