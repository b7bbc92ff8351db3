"""Say why a file could not be decoded, without quoting a library's exception."""

import os

from msearch.common.errors import MsearchError, UnusableData, describe_error


class DamagedFile(ValueError):
    """A reader has found what is wrong with a file. The message is a phrase fit for users."""


def describe_fault(error: Exception, otherwise: str = "it is malformed") -> str:
    """Return the phrase of one of our own errors, or `otherwise` for Python's or a library's."""
    return describe_error(error) if isinstance(error, DamagedFile | MsearchError) else otherwise


def explain_failure(error: Exception, suffix: str) -> UnusableData:
    """Return the error to show for whatever a reader of this extension has raised.

    A library's own message is written for programmers, and stays in the `__cause__`.

    >>> print(explain_failure(DamagedFile("its header is damaged"), ".npy"))
    cannot be read as .npy: its header is damaged. Copy or export it again.
    """
    if isinstance(error, MemoryError):
        return UnusableData("needs more memory than there is. Save a part of it.")
    cause = "it is damaged, cut short or in another format"
    if isinstance(error, DamagedFile):
        cause = str(error)
    elif isinstance(error, OSError) and error.errno:
        cause += f", or the system failed to read it ({os.strerror(error.errno)})"
    return UnusableData(f"cannot be read as {suffix}: {cause}. Copy or export it again.")
