"""The one error that the mathematics raises for input it cannot work with."""


class InputError(ValueError):
    """A fault in the user's input. The message names the place, the cause and the remedy."""
