"""What can go wrong, as the user meets it."""


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Input that was used, but not exactly as it was written."""


class Cancelled(Exception):
    """The work was stopped at the caller's request."""
