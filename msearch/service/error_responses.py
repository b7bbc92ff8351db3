"""Every failure is answered with a status and one line of JSON."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse

from msearch.common.errors import (
    EmptyIndex,
    InputError,
    MsearchError,
    NameTaken,
    TooLarge,
    UnknownMaterial,
)

#: The HTTP status of each exception. The first that fits is taken, so subclasses come first.
_STATUS_OF_ERROR = {
    UnknownMaterial: 404,
    NameTaken: 409,
    EmptyIndex: 409,
    TooLarge: 413,
    MemoryError: 413,
    InputError: 422,
    MsearchError: 503,
}

#: Most characters of a message, which may quote what was sent. Origin: not recorded.
_MAX_MESSAGE_LENGTH = 2000


class AsciiJsonResponse(JSONResponse):
    """The body escapes all but ASCII, since text from a request need not be valid Unicode."""

    def render(self, content: Any) -> bytes:
        """Return the body of the response."""
        return json.dumps(content, allow_nan=False).encode()


def add_handlers(app: FastAPI) -> None:
    """Make an application answer every expected exception with a `failure`."""
    for error_type in (*_STATUS_OF_ERROR, RequestValidationError, HTTPException):
        app.add_exception_handler(error_type, _respond_to_error)


def failure(
    status: int, message: str, headers: Mapping[str, str] | None = None
) -> AsciiJsonResponse:
    """Return the response `{"detail": message}` with an HTTP status."""
    return AsciiJsonResponse({"detail": message[:_MAX_MESSAGE_LENGTH]}, status, headers)


async def _respond_to_error(_request: Request, error: Exception) -> AsciiJsonResponse:
    """Return the response to an exception. Of several invalid fields, it names the first."""
    if isinstance(error, HTTPException):
        return failure(error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        # A location starts with a part of the request, such as "body". Name that only if it is all.
        field = ".".join(map(str, first["loc"][1:] or first["loc"]))
        return failure(422, f"{field}: {first['msg']}.")
    status = next(
        status for error_type, status in _STATUS_OF_ERROR.items() if isinstance(error, error_type)
    )
    if isinstance(error, MemoryError):
        return failure(status, "Out of memory. Use a smaller input.")
    return failure(status, str(error))
