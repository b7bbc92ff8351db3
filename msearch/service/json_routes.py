"""These routes of the JSON API search, inspect, measure and compare. Each is one library call.

`material_routes` has the rest. Clients see a route's name and docstring in the OpenAPI description.
"""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, UploadFile
from fastapi.security import HTTPBearer

import msearch
from msearch.common import defaults as default
from msearch.service import request_models, response_models
from msearch.service.context import ServerContext, SharedContext
from msearch.service.error_responses import AsciiJsonResponse
from msearch.service.request_models import UPLOAD_FORM
from msearch.service.response_models import success
from msearch.service.uploads import bundle_uploads, single_bundle

#: This only puts the token into the OpenAPI description.
_TOKEN_SCHEME = HTTPBearer(
    auto_error=False, description="The server's token. It is needed only if the server has one."
)


def api_router() -> APIRouter:
    """Return a new router for a part of the API."""
    return APIRouter(
        prefix="/v1", responses=response_models.FAILURES, dependencies=[Depends(_TOKEN_SCHEME)]
    )


health_router = APIRouter()
router = api_router()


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
    return await _search_uploads(context.index.identify, context, form)


@router.post("/query", responses=success(response_models.Result))
async def query(
    context: SharedContext, form: Annotated[request_models.FileQuery, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Rank the materials by their similarity to the uploaded files, best first.

    Several files count as fields of view of one specimen.
    """
    return await _search_uploads(context.index.query, context, form)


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
        result = msearch.compare(
            a, b, crystallography=form.crystallography, threads=threads, **options
        )
        return AsciiJsonResponse(result.to_dict(test=form.test))

    return await context.run(job)


@router.post("/measure", responses=success(response_models.Measurement))
async def measure(
    context: SharedContext, form: Annotated[request_models.Measuring, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Measure the ASTM E112 grain size of a specimen, and the size and shape of each grain.

    Give its fields of view as `files`, or the name of a stored `material`.
    """
    if bool(form.files) == bool(form.material):
        raise msearch.InputError("Give either files, or a name as material.")

    def job(threads: int) -> AsciiJsonResponse:
        reading = form.reading_options(context.limits)
        del reading["seed"]  # no window is cut
        sources: Any
        if form.material:
            sources = context.index.stored(form.material)
            del reading["limits"]
        else:
            sources = bundle_uploads(form.files)
            reading["detector"] = form.detector or context.index.detector
        return AsciiJsonResponse(msearch.measure(sources, threads=threads, **reading).to_dict())

    return await context.run(job)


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


async def _search_uploads(
    search: Callable[..., msearch.Result],
    context: ServerContext,
    form: request_models.Identifying | request_models.FileQuery,
) -> AsciiJsonResponse:
    """Return what a search of the index gives for the files of a form."""
    context.check_window_count(form.windows)

    def job(threads: int) -> AsciiJsonResponse:
        options = form.search_options() | form.reading_options(context.limits)
        bundles = bundle_uploads(form.files)
        result = search(bundles, windows=form.windows, threads=threads, **options)
        return AsciiJsonResponse(result.to_dict())

    return await context.run(job)
