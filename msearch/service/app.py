"""`create_app` puts the routes, the guard and the responses to failures together."""

from collections.abc import Iterable

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

import msearch
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.validation import real_number, whole_number
from msearch.common.workers import thread_count
from msearch.service import error_responses, json_routes, material_routes
from msearch.service.context import ServerContext
from msearch.service.guard import BYTES_PER_MB, Guard, GuardRules, parse_origin
from msearch.service.page import collection_routes, shell, specimen_routes
from msearch.storage.shards import one_folder

#: Least and greatest `max_upload_mb`, in MB. Origin: not recorded.
_UPLOAD_MB_RANGE = (default.MIN_SERVED_UPLOAD_MB, 1e9)


def create_app(
    index: msearch.Index,
    *,
    writable: bool = False,
    token: str | None = None,
    hosts: Iterable[str] = (),
    origins: Iterable[str] = (),
    max_upload_mb: float = default.SERVED_UPLOAD_MB,
    max_pixels: int = default.SERVED_PIXELS,
    max_windows: int = default.SERVED_WINDOWS,
    max_queue: int = default.SERVED_QUEUE,
    threads: int | None = None,
) -> FastAPI:
    """Return an ASGI application that serves an index as a web page and a JSON API.

    The page is at `/`, the API under `/v1`, and its description at `/openapi.json`. Run the
    application with any ASGI server, or mount it inside another. Unlike `msearch serve`, it never
    insists on a token, since an outer application may have a login of its own.

    Parameters
    ----------
    index : Index
        An open index, which stays the caller's to close. Open it in each worker process, after
        any fork.
    writable : bool, default False
        Whether clients may add and remove materials.
    token : str, optional
        A secret in printable ASCII that clients must send as `Authorization: Bearer TOKEN`. Only
        the empty page with its scripts, the description and the health check stay open without it.
    hosts : iterable of str, default ()
        The names, besides `localhost` and loopback addresses, by which a server on loopback may
        be reached, as through a proxy; `"*"` allows any. Pages from a host that is named here
        may also send `POST`, `PUT` and `DELETE` requests, which `"*"` does not allow.
    origins : iterable of str, default ()
        The other sites whose pages may call the API from a browser and read its answers, such as
        `"https://lab.example.org"`. They still need the token, if there is one.
    max_upload_mb : float, default 256
        Longest request, in MB of a million bytes, and at least 0.001. JSON is also held to 16 MB.
        A longer request gets the status 413.
    max_pixels : int, default 64_000_000
        Most pixels or voxels that an uploaded file may declare. More get the status 413.
    max_windows : int, default 500
        Most windows that a request may ask for. Windows larger than the index's count by their
        area. More get the status 422.
    max_queue : int, default 32
        Most `POST`, `PUT` and `DELETE` requests that may be running or waiting at one time. More
        get the status 429.
    threads : int, optional
        Number of threads that the jobs share; by default, one for each processor. As many jobs
        run at once, and at least two.

    Returns
    -------
    fastapi.FastAPI
        The application.

    Raises
    ------
    InputError
        If `index` is not an `Index`, the token is blank or not printable ASCII, an origin is
        malformed, or a number is out of its range.

    Examples
    --------
    >>> import tempfile
    >>> from fastapi import FastAPI
    >>> import msearch
    >>> from msearch.service import create_app
    >>> site = FastAPI()
    >>> with tempfile.TemporaryDirectory() as folder, msearch.Index.create(folder) as index:
    ...     app = create_app(index, hosts=["lab.example.org"])
    ...     site.mount("/microstructures", app)  # run `site` while the index is open
    ...     "/v1/query" in app.openapi()["paths"]
    True
    """
    if not isinstance(index, msearch.Index):
        raise InputError(f"Give an open index, such as msearch.Index.open({index!r}).")
    if writable:
        one_folder(index._lazy_store.folders)  # several cannot be changed
    if isinstance(hosts, str):
        hosts = [hosts]
    if isinstance(origins, str):
        origins = [origins]
    rules = GuardRules(
        writable=bool(writable),
        token=_checked_token(token),
        hosts=frozenset(host.lower() for host in hosts),
        origins=frozenset(map(parse_origin, origins)),
        max_upload_bytes=round(
            BYTES_PER_MB * real_number("max_upload_mb", max_upload_mb, *_UPLOAD_MB_RANGE)
        ),
        max_queue=whole_number("max_queue", max_queue),
    )
    app = FastAPI(
        title="msearch",
        version=msearch.__version__,
        summary="Similarity search for polycrystalline microstructures.",
        docs_url=None,  # those pages would load scripts from the network
        redoc_url=None,
    )
    app.state.context = ServerContext(
        index,
        rules,
        msearch.Limits(pixels=max_pixels, voxels=max_pixels),
        whole_number("max_windows", max_windows),
        thread_count(threads),
    )
    app.include_router(json_routes.health_router)
    for routes in json_routes, material_routes, shell, specimen_routes, collection_routes:
        app.include_router(routes.router)
    error_responses.add_handlers(app)
    app.add_middleware(Guard, rules=rules)
    if rules.origins:
        # Outside the guard, since a preflight bears no token, and a page must be able to read why
        # it was refused.
        app.add_middleware(
            CORSMiddleware,
            allow_origins=sorted(rules.origins),
            allow_methods=["GET", "HEAD", "POST", "PUT", "DELETE"],
            allow_headers=["*"],
            expose_headers=["Content-Disposition", "Retry-After", "WWW-Authenticate"],
        )
    return app


def _checked_token(token: str | None) -> str | None:
    """Return a token without the spaces around it, or raise if no header could carry it."""
    if token is None:
        return None
    if not (token.strip() and token.isascii() and token.isprintable()):
        raise InputError("A token must be printable ASCII text. Choose a long random one.")
    return token.strip()
