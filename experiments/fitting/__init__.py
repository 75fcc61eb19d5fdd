"""Random scenes whose truth is known, on which `auto` and the live separator are fitted."""
