"""From references and systems' outputs to a folder of trials."""
