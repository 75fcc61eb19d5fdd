"""Random scenes whose truth is known, on which `auto`'s networks and the live separator are fitted."""
