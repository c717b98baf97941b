"""Every exception and warning that geokrig raises on purpose."""


class GeokrigError(Exception):
    """The root of geokrig's exceptions."""


class InputError(GeokrigError, ValueError):
    """A mistake in the call or the data. The message names the value, the rule and the remedy."""


class GeokrigWarning(UserWarning):
    """The result exists, but there is a reason to doubt it."""
