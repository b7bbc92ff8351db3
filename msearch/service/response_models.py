"""The shapes of the answers, for the OpenAPI description."""

from dataclasses import fields, is_dataclass
from functools import reduce
from operator import or_
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel, create_model

import msearch

_MODELS: dict[type, Any] = {}  # so that each is described once


def model_of(kind: Any, *without: str, **more: Any) -> Any:
    """That of a result's `to_dict`."""
    hints = get_type_hints(kind)
    public = {f.name: hints[f.name] for f in fields(kind) if f.name[0] != "_"} | more
    kept: dict[str, Any] = {
        name: (_described(hint), ...)
        for name, hint in public.items()
        if name not in without and "ndarray" not in repr(getattr(hint, "__value__", hint)).lower()
    }
    return _MODELS.setdefault(kind, create_model(kind.__name__, **kept))


def _described(hint: Any) -> Any:
    if is_dataclass(hint):
        return model_of(hint)
    if get_origin(hint) is tuple:
        return list[_described(get_args(hint)[0])]  # type: ignore[misc]
    if isinstance(hint, UnionType):
        return reduce(or_, map(_described, get_args(hint)))
    return hint


Result = model_of(msearch.Result, window=int)
Added, Material = model_of(msearch.Added), model_of(msearch.Material)
Comparison = model_of(msearch.Comparison, test=msearch.Sameness | None)
Info = model_of(msearch.Info, "path", writable=bool, limits=dict[str, int])
Materials = create_model(
    "Materials", materials=(_described(tuple[msearch.Material, ...]), ...), total=(int, ...)
)


class Health(BaseModel):
    status: Literal["ok"]


class Removed(BaseModel):
    removed: str


class Failure(BaseModel):
    detail: str


FAILURES: dict[int | str, dict[str, Any]] = {
    status: {"model": Failure, "description": description}
    for status, description in {
        400: "The body cannot be parsed.",
        401: "The token is missing or wrong.",
        403: "The Host or Origin is foreign, or the server is read-only.",
        404: "There is no such material or window.",
        409: "The name is taken, or the index is empty.",
        413: "The upload, or what it declares, is too large.",
        422: "A file or a field cannot be used.",
        429: "Too much work is waiting.",
        503: "The index cannot be read or written.",
    }.items()
}


def answering(model: Any) -> dict[int | str, dict[str, Any]]:
    return {200: {"model": model}}
