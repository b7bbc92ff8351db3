"""The exceptions that cross packages.

`MsearchError`, `InputError` and `StoreError` are public. Their subclasses let the service choose
an HTTP status, and let other code catch one cause alone.
"""


class MsearchError(Exception):
    """An expected failure, and the base class of `InputError` and `StoreError`.

    Its message is one line that gives the cause and the remedy, fit to show to a user. It is
    raised itself when neither the input nor the index is at fault, as when an optional package is
    missing, the entropic solver does not converge, or a Dask cluster fails.
    """


class MissingWeights(MsearchError):
    """The weights of a network that is downloaded cannot be had, or are damaged."""


class InputError(MsearchError, ValueError):
    """A file, array, name or argument cannot be used.

    It is also a `ValueError`.

    Examples
    --------
    >>> import msearch
    >>> try:
    ...     msearch.read("map.png", pixel_size="tiny")
    ... except msearch.InputError as error:
    ...     print(error)
    'tiny' is no pixel size. Write a length, such as 0.5um or 50nm.
    """


class UnknownMaterial(InputError):
    """The index holds no material of that name."""


class NameTaken(InputError):
    """The index already holds a material of that name."""


class TooLarge(InputError):
    """An input is over one of the `Limits`."""


class StoreError(MsearchError):
    """An index is missing, empty or damaged, or cannot be read or written.

    `check` tells what is wrong with a damaged one.
    """


class MissingIndex(StoreError):
    """There is no index at that path."""


class EmptyIndex(StoreError):
    """The index holds no material to search."""


class ReplacedIndex(StoreError):
    """The files of the open index at the path in its argument are no longer in that folder."""

    def __str__(self) -> str:
        return (
            f"The index in {self.args[0]} was replaced, moved or deleted while it was open. Close "
            "it in every program and open it again, or restart the server."
        )


class DamagedIndex(StoreError):
    """The index at `path` is damaged, in the way that the phrase `detail` says."""

    def __init__(self, path: object, detail: str) -> None:
        """Pass both arguments to the base class, so that the error survives pickling."""
        super().__init__(path, detail)
        self.detail = detail

    def __str__(self) -> str:
        return f"The index in {self.args[0]} is damaged: {self.detail}. Run 'msearch check'."


class UnusableData(Exception):
    """A file or an array cannot be used, as found by code that does not know its name.

    The message completes a sentence that starts with the name, as in "is wholly masked."
    `formats.load` puts the name in front, and raises an `InputError` in its place.
    """


class OversizeData(UnusableData):
    """A file or an array is over one of the `Limits`. It reaches the user as `TooLarge`."""


def describe_error(error: BaseException) -> str:
    """Return another library's complaint as a phrase that fits inside a one-line message."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")
