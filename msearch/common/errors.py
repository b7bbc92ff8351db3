"""The exceptions that cross packages."""


class MsearchError(Exception):
    """An expected failure. Its message is one line that gives the cause and the remedy."""


class InputError(MsearchError, ValueError):
    """A file, array, name or argument cannot be used."""


class StoreError(MsearchError):
    """An index is missing, damaged, or cannot be read or written."""


class UnknownMaterial(InputError):
    pass


class NameTaken(InputError):
    pass


class EmptyIndex(StoreError):
    pass


class DamagedIndex(StoreError):
    def __init__(self, path: object, detail: str) -> None:
        super().__init__(path, detail)
        self.detail = detail

    def __str__(self) -> str:
        return f"The index in {self.args[0]} is damaged: {self.detail}. Run 'msearch check'."


def describe_error(error: BaseException) -> str:
    """Another library's complaint, as a phrase that fits inside one of our lines."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")


class TooLarge(InputError):
    pass


class UnusableData(Exception):
    """Data that we cannot use. The message completes a sentence that starts with its name."""


class OversizeData(UnusableData):
    """Over one of the limits."""


class MissingIndex(StoreError):
    pass
