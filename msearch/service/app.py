"""Puts the routes, the guard and the answers to failures together."""

from collections.abc import Iterable

from fastapi import FastAPI

import msearch
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.validation import real_number, whole_number
from msearch.common.workers import thread_count
from msearch.service import error_responses, json_routes, page_routes
from msearch.service.context import Context
from msearch.service.guard import Guard, Rules


def create_app(
    index: msearch.Index,
    *,
    writable: bool = False,
    token: str | None = None,
    hosts: Iterable[str] = (),
    max_upload_mb: float = default.SERVED_UPLOAD_MB,
    max_pixels: int = default.SERVED_PIXELS,
    max_windows: int = default.SERVED_WINDOWS,
    max_queue: int = default.SERVED_QUEUE,
    threads: int | None = None,
) -> FastAPI:
    """An ASGI application on an open index, which stays the caller's to close.

    With a `token`, every request for data must bear it. `hosts` are the names, besides localhost,
    by which a server on loopback may be reached, as through a proxy; "*" allows any.
    """
    if not isinstance(index, msearch.Index):
        raise InputError(f"Give an open index, such as msearch.Index.open({index!r}).")
    if token is not None and not (token.strip() and token.isascii() and token.isprintable()):
        raise InputError("A token must be printable ASCII text. Choose a long random one.")
    rules = Rules(
        writable=bool(writable),
        token=token and token.strip(),
        hosts=frozenset(each.lower() for each in ([hosts] if isinstance(hosts, str) else hosts)),
        upload_bytes=round(1e6 * real_number("max_upload_mb", max_upload_mb, 1e-3, 1e9)),
        queue=whole_number("max_queue", max_queue),
    )
    app = FastAPI(
        title="msearch",
        version=msearch.__version__,
        summary="Similarity search for polycrystalline microstructures.",
        docs_url=None,  # those pages would load scripts from the network
        redoc_url=None,
    )
    app.state.context = Context(
        index,
        rules,
        msearch.Limits(pixels=max_pixels, voxels=max_pixels),
        whole_number("max_windows", max_windows),
        thread_count(threads),
    )
    for router in json_routes.public, json_routes.router, page_routes.router:
        app.include_router(router)
    error_responses.answer_in(app)
    app.add_middleware(Guard, rules=rules)
    return app
