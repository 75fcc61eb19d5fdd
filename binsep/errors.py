"""The errors and the warning that binsep raises."""


class BinsepError(Exception):
    """Root of every error that a user can cause. Its message names the cause."""


class InputError(BinsepError, ValueError):
    """An array, file or option that cannot be used."""


class MissingExtraError(BinsepError, ImportError):
    """An optional dependency that is not installed."""


class BinsepWarning(UserWarning):
    """The work went on, but the user should know something about its input or result."""
