"""The EM engine of Alinaghi, Jackson, Liu and Wang (2014): cues in, masks out."""
