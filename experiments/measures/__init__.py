"""What workers compute: each measure takes a scene and a method's estimates, and returns named scores.

They are kept apart from the tables and figures, so that redrawing those does not void saved results.
"""
