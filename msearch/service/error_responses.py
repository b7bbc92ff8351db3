"""Every failure as a status and one line of JSON."""

import json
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

_STATUS = {
    UnknownMaterial: 404,
    NameTaken: 409,
    EmptyIndex: 409,
    TooLarge: 413,
    MemoryError: 413,
    InputError: 422,
    MsearchError: 503,
}
_LONGEST = 2000  # characters; a message may quote what was sent


class Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        """In ASCII, as text from a request need not be valid Unicode."""
        return json.dumps(content, allow_nan=False).encode()


def failure(status: int, message: str, headers: Any = None) -> Json:
    return Json({"detail": message[:_LONGEST]}, status, headers)


def answer_in(app: FastAPI) -> None:
    for kind in (*_STATUS, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer)


async def _answer(_request: Request, error: Exception) -> Json:
    if isinstance(error, HTTPException):
        return failure(error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:] or first["loc"]))
        return failure(422, f"{place}: {first['msg']}.")
    status = next(status for kind, status in _STATUS.items() if isinstance(error, kind))
    is_memory = isinstance(error, MemoryError)
    return failure(status, "Out of memory. Use a smaller input." if is_memory else str(error))
