"""What mcsim raises and warns of."""


class InputError(ValueError):
    """A fault in what the user gave. The message names the place, the cause and the remedy."""


class InputWarning(UserWarning):
    """Input that was accepted, but perhaps not read as the user meant it."""
