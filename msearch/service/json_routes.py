"""Version 1 of the JSON API. Each route is one call of the library."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Form, HTTPException, Query, Response, UploadFile
from fastapi.security import HTTPBearer

import msearch
from msearch.common import defaults as default
from msearch.common.errors import UnknownMaterial
from msearch.report.inline_images import window_png
from msearch.service import request_models, response_models
from msearch.service.context import Context, Shared
from msearch.service.error_responses import Json
from msearch.service.response_models import answering
from msearch.service.uploads import bundle_uploads, only_bundle

UPLOAD = Form(media_type="multipart/form-data")

_MOST_LISTED = 1000
_TOKEN = HTTPBearer(auto_error=False, description="If the server has one. The guard checks it.")

public = APIRouter()
router = APIRouter(prefix="/v1", responses=response_models.FAILURES, dependencies=[Depends(_TOKEN)])


@public.get("/health", include_in_schema=False)
@public.get("/v1/health", responses=answering(response_models.Health))
async def health() -> Json:
    return Json({"status": "ok"})


@router.get("/index", responses=answering(response_models.Info))
def describe_index(context: Shared) -> Json:
    """The index's settings and size, and this server's limits."""
    rules, facts = context.rules, context.index.info().to_dict()
    del facts["path"]
    limits = {"upload_bytes": rules.upload_bytes, "pixels": context.limits.pixels}
    limits |= {"windows": context.most_windows, "queue": rules.queue}
    return Json(facts | {"writable": rules.writable, "limits": limits})


@router.post("/query", responses=answering(response_models.Result))
async def query(context: Shared, form: Annotated[request_models.FileQuery, UPLOAD]) -> Json:
    """Rank materials by likeness to the uploaded files."""
    context.require_windows(form.windows)

    def job(threads: int) -> Json:
        options = form.values(request_models.Searching) | form.reading(context.limits)
        options |= {"windows": form.windows, "threads": threads}
        return Json(context.index.query(bundle_uploads(form.files), **options).to_dict())

    return await context.run(job)


@router.post("/query/windows", responses=answering(response_models.Result))
async def query_windows(context: Shared, body: request_models.WindowQuery) -> Json:
    """Rank materials by likeness to ready-made windows, at the index's size and scale."""
    context.require_windows(len(body.windows))

    def job(threads: int) -> Json:
        options = body.values(request_models.Searching)
        return Json(context.index.query_windows(body.windows, threads=threads, **options).to_dict())

    return await context.run(job)


@router.post("/inspect", responses=answering(dict[str, Any]))
async def inspect(context: Shared, form: Annotated[request_models.Inspecting, UPLOAD]) -> Json:
    """How one file is read, and where its windows would be cut."""
    context.require_windows(form.windows)

    def job(_threads: int) -> Json:
        file, reading = only_bundle(bundle_uploads(form.files)), form.reading(context.limits)
        return Json(context.index.inspect(file, windows=form.windows, **reading).to_dict())

    return await context.run(job)


@router.post("/compare", responses=answering(response_models.Comparison))
async def compare(context: Shared, form: Annotated[request_models.Comparing, UPLOAD]) -> Json:
    """The distance between two microstructures, each uploaded or stored, and whether they agree."""

    def job(threads: int) -> Json:
        a = _side(context, form, "a", form.a, form.a_material)
        b = _side(context, form, "b", form.b, form.b_material)
        options = form.model_dump(include={"window", "windows", "scale", "symmetric", "alpha"})
        result = msearch.compare(a, b, threads=threads, **options, **form.reading(context.limits))
        return Json(result.to_dict(test=form.test))

    return await context.run(job)


@router.get("/materials", responses=answering(response_models.Materials))
def list_materials(
    context: Shared,
    search: Annotated[str, Query(description="A part of the name, in any case.")] = "",
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=_MOST_LISTED)] = _MOST_LISTED,
) -> Json:
    """In order of name."""
    found, total = materials_in(context.index, search, slice(offset, offset + limit))
    return Json({"materials": [each.to_dict() for each in found], "total": total})


@router.get(
    "/materials/{name:path}/windows/{number}.png",
    response_class=Response,
    responses={200: {"content": {"image/png": {}}}}
    | {
        status: {"description": each["description"]}
        for status, each in response_models.FAILURES.items()
    },
)
def get_window(
    context: Shared, name: str, number: int, zoom: Annotated[int, Query(ge=1, le=8)] = 1
) -> Response:
    """A stored window, black on white. They count from 0."""
    windows = context.index.windows(name)
    if not 0 <= number < len(windows):
        raise HTTPException(404, f"{name!r} has only the windows 0 to {len(windows) - 1}.")
    return Response(window_png(windows[number], zoom), media_type="image/png")


@router.get("/materials/{name:path}", responses=answering(response_models.Material))
def get_material(context: Shared, name: str) -> Json:
    return Json(context.index.material(name).to_dict())


@router.put("/materials/{name:path}", responses=answering(response_models.Added))
async def add_material(
    context: Shared, name: str, form: Annotated[request_models.Adding, UPLOAD]
) -> Json:
    """Store a material. The same again changes nothing; anything else needs `replace`."""
    context.require_windows(form.windows)

    def job(threads: int) -> Json:
        files, options = bundle_uploads(form.files), form.reading(context.limits)
        options |= {"windows": form.windows, "replace": form.replace}
        added = context.index.add(name, files, form.metadata, threads=threads, **options)
        return Json(added.to_dict())

    return await context.run(job)


@router.delete("/materials/{name:path}", responses=answering(response_models.Removed))
def remove_material(context: Shared, name: str) -> Json:
    context.index.remove(name)
    return Json({"removed": name})


def materials_in(
    index: msearch.Index, search: str, part: slice
) -> tuple[list[msearch.Material], int]:
    """A part of those whose name holds `search`, and how many do."""
    names, found = [name for name in index if search.casefold() in name.casefold()], []
    for name in names[part]:
        with suppress(UnknownMaterial):  # it has just been removed
            found.append(index.material(name))
    return found, len(names)


def _side(
    context: Context,
    form: request_models.Comparing,
    side: str,
    files: list[UploadFile],
    name: str | None,
) -> Any:
    if bool(files) == bool(name):
        raise msearch.InputError(f"Give either files as {side}, or a name as {side}_material.")
    usual = context.index.material(name).windows if name else default.COMPARE_WINDOWS
    context.require_windows(form.windows or usual, form.window)
    return context.index.stored(name) if name else bundle_uploads(files)
