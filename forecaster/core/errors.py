"""Errors whose message is meant for the operator: it names the file, the place and the cure."""


class ForecasterError(Exception):
    """A failure that is reported without a traceback, with exit status 1."""


class InputError(ForecasterError):
    """Bad data or a bad argument: exit status 2."""


class ConfigError(InputError):
    """Bad settings: exit status 2."""
