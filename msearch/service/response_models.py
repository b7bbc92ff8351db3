"""These models give the shapes of the responses, for the OpenAPI description.

Most are derived from the library's dataclasses, so that the two cannot drift apart. The routes do
not validate against them: they send what `to_dict` returns.
"""

from dataclasses import fields, is_dataclass
from functools import reduce
from operator import or_
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel, create_model

import msearch

#: What a route takes as `responses`: the description of each status.
ResponsesByStatus = dict[int | str, dict[str, Any]]

_FAILURE_MEANINGS = {
    400: "The body cannot be parsed.",
    401: "The token is missing or wrong.",
    403: "The Host or Origin is foreign, or the server is read-only.",
    404: "There is no such material or window.",
    409: "The name is taken, or the index is empty.",
    413: "The upload, or what it declares, is too large.",
    422: "A file or a field cannot be used.",
    429: "Too much work is waiting.",
    503: "The index cannot be read or written.",
}

#: The fields that a response has only if they were asked for.
_ONLY_ON_REQUEST = ("crystallography",)
#: The model of each dataclass, so that each is described once.
_MODELS: dict[type, Any] = {}


def _model_of(result_class: Any, without: tuple[str, ...] = (), **extra_fields: Any) -> Any:
    """Return the model of a dataclass's `to_dict`, which leaves out private fields and arrays.

    `without` names more fields to leave out, and `extra_fields` gives the types of any to add.
    """
    all_hints = get_type_hints(result_class)
    public_hints = {
        field.name: all_hints[field.name]
        for field in fields(result_class)
        if not field.name.startswith("_")
    }
    definitions: dict[str, Any] = {
        # To pydantic, the dots mean that a field is required.
        name: (_json_type(hint), None if name in _ONLY_ON_REQUEST else ...)
        for name, hint in (public_hints | extra_fields).items()
        if name not in without and not _is_array(hint)
    }
    return _MODELS.setdefault(result_class, create_model(result_class.__name__, **definitions))


def _json_type(hint: Any) -> Any:
    """Return the type that a value has in JSON: a model for a dataclass, and a list for a tuple."""
    if is_dataclass(hint):
        return _model_of(hint)
    if get_origin(hint) is tuple:
        return list[_json_type(get_args(hint)[0])]  # type: ignore[misc]
    if isinstance(hint, UnionType):
        return reduce(or_, map(_json_type, get_args(hint)))
    return hint


def _is_array(hint: Any) -> bool:
    """Return whether a type hint, or the type that it is an alias of, names a NumPy array."""
    return "ndarray" in repr(getattr(hint, "__value__", hint)).lower()


Match = _model_of(msearch.Match, reasons=tuple[msearch.Reason, ...] | None)
Result = _model_of(msearch.Result, window=int)
Added = _model_of(msearch.Added)
Material = _model_of(msearch.Material)
Comparison = _model_of(
    msearch.Comparison, test=msearch.Sameness | None, reasons=tuple[msearch.Reason, ...] | None
)
CollectionMap = _model_of(msearch.CollectionMap, coordinates=list[list[float]])
Measurement = _model_of(msearch.Measurement, grains=list[dict[str, Any]])
Info = _model_of(msearch.Info, without=("path",), writable=bool, limits=dict[str, int])
Materials = create_model(
    "Materials", materials=(_json_type(tuple[msearch.Material, ...]), ...), total=(int, ...)
)


class Thumbnail(BaseModel):
    """A small picture of one field of view. Both pictures are `data:` URIs."""

    image: str
    boundaries: str
    width: float | None
    source: str | None


class Thumbnails(BaseModel):
    """A material's thumbnails, one for each field of view."""

    thumbnails: list[Thumbnail]


class Health(BaseModel):
    """The server is up."""

    status: Literal["ok"]


class Removed(BaseModel):
    """The material of this name was removed."""

    removed: str


class Failure(BaseModel):
    """The request failed, for the reason that `detail` gives in one line."""

    detail: str


#: The failures of every route under `/v1` but the health check.
FAILURES: ResponsesByStatus = {
    status: {"model": Failure, "description": meaning}
    for status, meaning in _FAILURE_MEANINGS.items()
}

#: The responses of a route that gives a picture.
PNG_RESPONSES: ResponsesByStatus = {
    200: {"content": {"image/png": {}}},
    **{status: {"description": meaning} for status, meaning in _FAILURE_MEANINGS.items()},
}


def success(model: Any) -> ResponsesByStatus:
    """Return the `responses` of a route that answers with JSON of this model's shape."""
    return {200: {"model": model}}
