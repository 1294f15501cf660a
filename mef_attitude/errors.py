"""The error that bad input raises."""


class InputError(ValueError):
    """A parameter, array or file cannot be used. The message is one line: the cause, then the cure."""
