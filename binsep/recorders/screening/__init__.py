"""Find the tracks that are microphones of their own, and not mixes, feeds or copies."""
