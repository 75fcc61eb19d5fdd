"""`binsep separate`."""


def command() -> None:
    """Separate the talkers in two-channel recordings."""
