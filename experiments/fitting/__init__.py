"""Random scenes whose truth is known, on which the scorer of tracks is fitted."""
