"""These routes tell the page about the stored materials: the gallery, the map, and each one."""

import hashlib
from collections import Counter
from typing import Annotated, Literal

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field, NonNegativeInt

from msearch.common.defaults import UPGRADE_ADDS_THUMBNAILS
from msearch.report.inline_images import window_png
from msearch.service.context import ServerContext, SharedContext
from msearch.service.error_responses import AsciiJsonResponse
from msearch.service.page import wording
from msearch.service.page.colours import colour_by
from msearch.service.page.shell import render
from msearch.service.request_models import UPLOAD_FORM, Conditions, RequestModel, ShortText
from msearch.storage.settings import FIRST_FORMAT

# Origin of these numbers: chosen by eye.

#: Materials on one page of the gallery. It fills rows of 2, 3, 4 or 6.
_CARDS_PER_PAGE = 48
#: Most windows on a material's own page.
_WINDOWS_PER_MATERIAL = 100
#: Materials that are listed as similar to one.
_SIMILAR = 6
#: Most values that the filter offers for a key.
_MAX_OFFERED = 50
#: How many times a window is magnified where it stands in for a thumbnail.
_WINDOW_ZOOM = 4
#: Decimals of the map's coordinates, which run from -1 to 1.
_MAP_DECIMALS = 5

router = APIRouter(prefix="/page", include_in_schema=False, default_response_class=HTMLResponse)


class _Filter(RequestModel):
    """Which materials to show."""

    search: ShortText = ""
    where: Conditions = Field([])


class _Gallery(_Filter):
    """Which page of them to show, in which order."""

    sort: ShortText = ""
    order: Literal["up", "down"] = "up"
    offset: NonNegativeInt = 0


class _Map(_Filter):
    """What to colour them by."""

    colour: ShortText = ""


class _Named(RequestModel):
    """A stored material."""

    material: str


@router.get("/fields")
def fields(context: SharedContext) -> AsciiJsonResponse:
    """Return what the materials can be filtered, sorted and coloured by."""
    return AsciiJsonResponse([[key, wording.label_of(key)] for key in context.catalogue().keys])


@router.get("/field")
def field(context: SharedContext, key: ShortText) -> AsciiJsonResponse:
    """Return the range of a key's values if they are numbers, or else the commonest."""
    column = context.catalogue().column(key)
    if column.numbers:
        known = [number for number in column.numbers if number is not None]
        ends = min(known), max(known)
        return AsciiJsonResponse({"range": list(map(wording.number_text, ends))})
    common = Counter(text for text in column.texts if text).most_common(_MAX_OFFERED)
    return AsciiJsonResponse({"values": sorted(text for text, _ in common)})


@router.get("/materials")
def gallery(context: SharedContext, asked: Annotated[_Gallery, Query()]) -> str:
    """Return the HTML of one page of the gallery."""
    catalogue = context.catalogue()
    chosen = catalogue.select(asked.search, asked.where, in_metadata=True)
    chosen = catalogue.sort(chosen, asked.sort, descending=asked.order == "down")
    last_page = max(len(chosen) - 1, 0) // _CARDS_PER_PAGE * _CARDS_PER_PAGE
    offset = min(asked.offset, last_page)
    return render(
        "page/gallery.html",
        materials=[catalogue.materials[n] for n in chosen[offset : offset + _CARDS_PER_PAGE]],
        offset=offset,
        page_size=_CARDS_PER_PAGE,
        chosen=len(chosen),
        total=len(catalogue.materials),
        remark=_missing_thumbnails(context),
    )


@router.get("/map")
async def collection_map(
    context: SharedContext, asked: Annotated[_Map, Query()]
) -> AsciiJsonResponse:
    """Return each material's place and colour, whether the filter keeps it, and the legend."""

    def job(_threads: int) -> AsciiJsonResponse:
        catalogue = context.catalogue()
        chosen = set(catalogue.select(asked.search, asked.where, in_metadata=True))
        column = catalogue.column(asked.colour) if asked.colour else None
        colouring = colour_by(column, total := len(catalogue.materials))
        points = [
            {
                "name": material.name,
                "at": [round(value, _MAP_DECIMALS) for value in catalogue.places[material.name]],
                "colour": colouring.colours[number],
                "value": column and column.texts[number],
                "chosen": number in chosen,
            }
            for number, material in enumerate(catalogue.materials)
            if material.name in catalogue.places  # or it has just been removed
        ]
        counts = {"chosen": len(chosen), "total": total}
        legend = render("page/legend.html", colouring=colouring, column=column, **counts)
        return AsciiJsonResponse({"points": points, "legend": legend})

    return await context.run(job)


@router.get("/material")
def material(context: SharedContext, name: str) -> str:
    """Return the HTML of one material, with its figures, metadata, fields and windows."""
    return render(
        "page/material.html",
        material=context.index.material(name),
        thumbnails=context.index.thumbnails(name),
        windows=context.index.windows(name)[:_WINDOWS_PER_MATERIAL],
        remark=_missing_thumbnails(context),
    )


@router.post("/similar")
async def similar(context: SharedContext, form: Annotated[_Named, UPLOAD_FORM]) -> str:
    """Return the HTML of the materials that are most like one."""

    def job(threads: int) -> str:
        index = context.index
        result = index.similar(form.material, _SIMILAR, threads=threads) if len(index) > 1 else None
        materials = [index.material(match.material) for match in result.matches] if result else []
        return render("page/similar.html", name=form.material, result=result, materials=materials)

    return await context.run(job)


@router.get("/cover")
def cover(
    context: SharedContext, name: str, if_none_match: Annotated[str, Header()] = ""
) -> Response:
    """Return the picture that stands for a material: its first thumbnail, or else a window."""
    if thumbnails := context.index.thumbnails(name):
        content, media_type = thumbnails[0].image, thumbnails[0].media_type
    else:
        windows = context.index.windows(name)
        content = window_png(windows[0], _WINDOW_ZOOM) if len(windows) else b""
        media_type = "image/png"
    tag = f'"{hashlib.sha256(content).hexdigest()}"'
    headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
    if if_none_match == tag:
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=media_type, headers=headers)


def _missing_thumbnails(context: ServerContext) -> str | None:
    """Return why the index shows windows in place of thumbnails, if it does."""
    return UPGRADE_ADDS_THUMBNAILS if context.index.info().format == FIRST_FORMAT else None
