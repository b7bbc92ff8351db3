"""These routes of the JSON API list, show, explore and change the stored materials.

Clients see a route's name and docstring in the OpenAPI description.
"""

from typing import Annotated

from fastapi import HTTPException, Path, Query, Response

from msearch.report.inline_images import thumbnail_uris, window_png
from msearch.service import request_models, response_models
from msearch.service.context import SharedContext
from msearch.service.error_responses import AsciiJsonResponse
from msearch.service.json_routes import api_router
from msearch.service.request_models import UPLOAD_FORM
from msearch.service.response_models import success
from msearch.service.uploads import bundle_uploads

# The origin of these numbers is not recorded.

#: Most materials in one response of `list_materials`.
_MAX_LISTED = 1000
#: Greatest magnification of a window's picture.
_MAX_ZOOM = 8

MaterialName = Annotated[str, Path(description="The material's name, which may hold slashes.")]

router = api_router()


@router.get("/materials", responses=success(response_models.Materials))
def list_materials(
    context: SharedContext,
    search: Annotated[
        str, Query(description="List only materials whose name holds this text, in any case.")
    ] = "",
    where: Annotated[
        request_models.Conditions | None,
        Query(description="List only materials that meet all these conditions, as in /v1/query."),
    ] = None,
    offset: Annotated[int, Query(ge=0, description="Skip this many materials.")] = 0,
    limit: Annotated[
        int, Query(ge=1, le=_MAX_LISTED, description="List at most this many materials.")
    ] = _MAX_LISTED,
) -> AsciiJsonResponse:
    """List the materials in order of name. The `total` counts all that pass the filters."""
    catalogue = context.catalogue()
    chosen = catalogue.select(search, where or [])
    listed = [catalogue.materials[number].to_dict() for number in chosen[offset : offset + limit]]
    return AsciiJsonResponse({"materials": listed, "total": len(chosen)})


@router.post("/similar", responses=success(response_models.Result))
async def similar(
    context: SharedContext, form: Annotated[request_models.Resembling, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Rank the other materials by their similarity to a stored one, best first."""
    context.check_window_count(form.windows)

    def job(threads: int) -> AsciiJsonResponse:
        result = context.index.similar(
            form.material, windows=form.windows, threads=threads, **form.search_options()
        )
        return AsciiJsonResponse(result.to_dict())

    return await context.run(job)


@router.post("/map", responses=success(response_models.CollectionMap))
async def map_collection(
    context: SharedContext, form: Annotated[request_models.Mapping, UPLOAD_FORM]
) -> AsciiJsonResponse:
    """Lay the materials out in a plane, so that alike ones lie together."""

    def job(_threads: int) -> AsciiJsonResponse:
        return AsciiJsonResponse(context.index.map(colour=form.colour, where=form.where).to_dict())

    return await context.run(job)


@router.get("/thumbnails/{name:path}", responses=success(response_models.Thumbnails))
def get_thumbnails(context: SharedContext, name: MaterialName) -> AsciiJsonResponse:
    """Return a small picture of each of a material's fields, with an overlay of its boundaries.

    A `width` is in µm. A material of format 1 has no thumbnails until the index is upgraded.
    """
    listed = []
    for each in context.index.thumbnails(name):
        image, boundaries = thumbnail_uris(each)
        listed.append(
            {"image": image, "boundaries": boundaries, "width": each.width, "source": each.source}
        )
    return AsciiJsonResponse({"thumbnails": listed})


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
