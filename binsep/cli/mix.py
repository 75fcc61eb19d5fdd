"""``binsep mix``: write a mixture with its references."""


def command() -> None:
    """Place dry voices in a room; write the mixture and its references."""
