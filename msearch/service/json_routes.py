"""These routes are version 1 of the JSON API. Each is one call of the library.

Clients see a route's name and docstring in the OpenAPI description.
"""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Response, UploadFile
from fastapi.security import HTTPBearer

import msearch
from msearch.common import defaults as default
from msearch.common.errors import UnknownMaterial
from msearch.report.inline_images import window_png
from msearch.service import request_models, response_models
from msearch.service.context import ServerContext, SharedContext
from msearch.service.error_responses import AsciiJsonResponse
from msearch.service.request_models import UPLOAD_FORM
from msearch.service.response_models import success
from msearch.service.uploads import bundle_uploads, single_bundle

# The origin of these numbers is not recorded.

#: Most materials in one response of `list_materials`.
_MAX_LISTED = 1000
#: Greatest magnification of a window's picture.
_MAX_ZOOM = 8

#: This only puts the token into the OpenAPI description.
_TOKEN_SCHEME = HTTPBearer(
    auto_error=False, description="The server's token. It is needed only if the server has one."
)

MaterialName = Annotated[str, Path(description="The material's name, which may hold slashes.")]

health_router = APIRouter()
router = APIRouter(
    prefix="/v1", responses=response_models.FAILURES, dependencies=[Depends(_TOKEN_SCHEME)]
)


@health_router.get("/health", include_in_schema=False)
@health_router.get("/v1/health", responses=success(response_models.Health))
async def health() -> AsciiJsonResponse:
    """Tell that the server is up. This needs no token, and answers however busy the server is."""
    return AsciiJsonResponse({"status": "ok"})


@router.get("/index", responses=success(response_models.Info))
def describe_index(context: SharedContext) -> AsciiJsonResponse:
    """Return the index's settings and size, whether it is writable, and this server's limits."""
    info = context.index.info().to_dict()
    del info["path"]
    info["writable"] = context.rules.writable
    info["limits"] = {
        "upload_bytes": context.rules.max_upload_bytes,
        "pixels": context.limits.pixels,
        "windows": context.max_windows,
        "queue": context.rules.max_queue,
    }
    return AsciiJsonResponse(info)


@router.post("/identify", responses=success(response_models.Result))
async def identify(
    context: SharedContext, form: Annotated[request_models.Identifying, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Tell which material the uploaded files show, likeliest first, or that it is unknown.

    Several files count as fields of view of one specimen.
    """
    context.check_window_count(form.windows)

    def job(threads: int) -> AsciiJsonResponse:
        options = form.search_options() | form.reading_options(context.limits)
        bundles = bundle_uploads(form.files)
        result = context.index.identify(bundles, windows=form.windows, threads=threads, **options)
        return AsciiJsonResponse(result.to_dict())

    return await context.run(job)


@router.post("/query", responses=success(response_models.Result))
async def query(
    context: SharedContext, form: Annotated[request_models.FileQuery, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Rank the materials by their similarity to the uploaded files, best first.

    Several files count as fields of view of one specimen.
    """
    context.check_window_count(form.windows)

    def job(threads: int) -> AsciiJsonResponse:
        options = form.search_options() | form.reading_options(context.limits)
        bundles = bundle_uploads(form.files)
        result = context.index.query(bundles, windows=form.windows, threads=threads, **options)
        return AsciiJsonResponse(result.to_dict())

    return await context.run(job)


@router.post("/query/windows", responses=success(response_models.Result))
async def query_windows(
    context: SharedContext, body: request_models.WindowQuery
) -> AsciiJsonResponse:
    """Rank the materials by their similarity to ready-made windows, best first.

    The windows must have the index's size and scale, which `GET /v1/index` gives.
    """
    context.check_window_count(len(body.windows))

    def job(threads: int) -> AsciiJsonResponse:
        result = context.index.query_windows(body.windows, threads=threads, **body.search_options())
        return AsciiJsonResponse(result.to_dict())

    return await context.run(job)


@router.post("/inspect", responses=success(dict[str, Any]))
async def inspect(
    context: SharedContext, form: Annotated[request_models.Inspecting, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Tell how one map is read, and where its windows would be cut. Nothing is stored."""
    context.check_window_count(form.windows)

    def job(_threads: int) -> AsciiJsonResponse:
        bundle = single_bundle(form.files)
        reading = form.reading_options(context.limits)
        inspection = context.index.inspect(bundle, windows=form.windows, **reading)
        return AsciiJsonResponse(inspection.to_dict())

    return await context.run(job)


@router.post("/compare", responses=success(response_models.Comparison))
async def compare(
    context: SharedContext, form: Annotated[request_models.Comparing, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Measure the distance between two microstructures, and test whether they agree.

    Give the first as files in `a`, or as the name of a stored material in `a_material`. Give the
    second likewise, in `b` or `b_material`.
    """

    def job(threads: int) -> AsciiJsonResponse:
        a = _specimen_to_compare(context, form, "a", form.a, form.a_material)
        b = _specimen_to_compare(context, form, "b", form.b, form.b_material)
        options = form.model_dump(
            include={"window", "windows", "scale", "symmetric", "alpha", "tolerance"}
        )
        options |= form.reading_options(context.limits)
        result = msearch.compare(a, b, threads=threads, **options)
        return AsciiJsonResponse(result.to_dict(test=form.test))

    return await context.run(job)


@router.get("/materials", responses=success(response_models.Materials))
def list_materials(
    context: SharedContext,
    search: Annotated[
        str, Query(description="List only materials whose name holds this text, in any case.")
    ] = "",
    offset: Annotated[int, Query(ge=0, description="Skip this many materials.")] = 0,
    limit: Annotated[
        int, Query(ge=1, le=_MAX_LISTED, description="List at most this many materials.")
    ] = _MAX_LISTED,
) -> AsciiJsonResponse:
    """List the materials in order of name. The `total` counts all that match `search`."""
    materials, total = find_materials(context.index, search, offset, limit)
    listed = [material.to_dict() for material in materials]
    return AsciiJsonResponse({"materials": listed, "total": total})


# A name may hold slashes, so this route must come before that of the material itself.
@router.get(
    "/materials/{name:path}/windows/{number}.png",
    response_class=Response,
    responses=response_models.PNG_RESPONSES,
)
def get_window(
    context: SharedContext,
    name: MaterialName,
    number: Annotated[int, Path(description="The window's position in the material, from 0.")],
    zoom: Annotated[
        int, Query(ge=1, le=_MAX_ZOOM, description="Magnify the picture this many times.")
    ] = 1,
) -> Response:
    """Return a stored window as a PNG picture, with black boundaries on white."""
    windows = context.index.windows(name)
    if not len(windows):
        raise HTTPException(404, f"{name!r} has no windows, only its appearance.")
    if not 0 <= number < len(windows):
        raise HTTPException(404, f"{name!r} has only the windows 0 to {len(windows) - 1}.")
    return Response(window_png(windows[number], zoom), media_type="image/png")


@router.get("/materials/{name:path}", responses=success(response_models.Material))
def get_material(context: SharedContext, name: MaterialName) -> AsciiJsonResponse:
    """Return a material's metadata, its files, and how many windows it has."""
    return AsciiJsonResponse(context.index.material(name).to_dict())


@router.put("/materials/{name:path}", responses=success(response_models.Added))
async def add_material(
    context: SharedContext, name: MaterialName, form: Annotated[request_models.Adding, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Store the uploaded files as one material. The server must be writable.

    Sending the same material again changes nothing. A different one under a name that is taken
    gets the status 409, unless `replace` is true.
    """
    context.check_window_count(form.windows)

    def job(threads: int) -> AsciiJsonResponse:
        added = context.index.add(
            name,
            bundle_uploads(form.files),
            form.metadata,
            windows=form.windows,
            replace=form.replace,
            threads=threads,
            **form.reading_options(context.limits),
        )
        return AsciiJsonResponse(added.to_dict())

    return await context.run(job)


@router.delete("/materials/{name:path}", responses=success(response_models.Removed))
def remove_material(context: SharedContext, name: MaterialName) -> AsciiJsonResponse:
    """Remove a material from the index. The server must be writable."""
    context.index.remove(name)
    return AsciiJsonResponse({"removed": name})


def find_materials(
    index: msearch.Index, search: str, offset: int, limit: int
) -> tuple[list[msearch.Material], int]:
    """Return one page of the materials whose name holds `search`, and how many there are in all."""
    names = [name for name in index if search.casefold() in name.casefold()]
    materials = []
    for name in names[offset : offset + limit]:
        with suppress(UnknownMaterial):  # it has just been removed
            materials.append(index.material(name))
    return materials, len(names)


def _specimen_to_compare(
    context: ServerContext,
    form: request_models.Comparing,
    side: str,
    files: list[UploadFile],
    name: str | None,
) -> Any:
    """Return the side "a" or "b" of a comparison: its uploaded files, or its stored material."""
    if bool(files) == bool(name):
        raise msearch.InputError(f"Give either files as {side}, or a name as {side}_material.")
    default_count = context.index.material(name).windows if name else default.COMPARE_WINDOWS
    context.check_window_count(form.windows or default_count, form.window)
    return context.index.stored(name) if name else bundle_uploads(files)
