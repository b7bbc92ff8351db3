"""These routes tell the page about dropped pictures: how they read, what they match and measure."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Response, UploadFile
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field, Json

import msearch
from msearch.common import defaults as default
from msearch.grains.microstructure import has_grain_network
from msearch.report.measurements import measurement_report
from msearch.service.context import ServerContext, SharedContext
from msearch.service.dropped_pictures import Picture
from msearch.service.error_responses import AsciiJsonResponse
from msearch.service.page.shell import render
from msearch.service.request_models import UPLOAD_FORM, RequestModel, Searching, ShortText
from msearch.service.uploads import group_uploads

router = APIRouter(prefix="/page", include_in_schema=False, default_response_class=HTMLResponse)

Pictures = Json[list[Picture]]


class _Dropped(BaseModel):
    """Some files, and the pictures among them."""

    files: list[UploadFile]
    pictures: Pictures


class _Search(Searching, _Dropped):
    """Some pictures to search with."""


class _Sides(RequestModel):
    """Two sides to compare, each some pictures or a stored material."""

    a_files: list[UploadFile] = Field([])
    b_files: list[UploadFile] = Field([])
    a_pictures: Pictures = Field("[]", validate_default=True)
    b_pictures: Pictures = Field("[]", validate_default=True)
    a_material: ShortText | None = None
    b_material: ShortText | None = None


@router.post("/group")
def group(files: list[UploadFile]) -> AsciiJsonResponse:
    """Tell which files are pictures, and which go with each. The start of each file will do."""
    return AsciiJsonResponse(group_uploads(files))


@router.post("/picture")
async def picture(context: SharedContext, form: Annotated[_Dropped, UPLOAD_FORM]) -> str:
    """Return the HTML that shows how one picture is read."""

    def job(_threads: int) -> str:
        inspection = context.pictures.inspect(form.files, form.pictures[:1])[0]
        structure = _calibrated(context, inspection.structure)
        measured = None
        if has_grain_network(structure):
            with suppress(msearch.InputError):  # it is all one grain
                measured = msearch.measure(structure)
        return render(
            "page/picture.html",
            result=inspection,
            structure=structure,
            measured=measured,
            lacks_scale=_lacks_scale(context, structure),
        )

    return await context.run(job)


@router.post("/search")
async def search(context: SharedContext, form: Annotated[_Search, UPLOAD_FORM]) -> str:
    """Return the HTML of the matches of a specimen."""

    def job(threads: int) -> str:
        fields = _fields(context, form.files, form.pictures)
        try:
            result = context.index.query(fields, threads=threads, **form.search_options())
        except msearch.InputError:  # only now, as appearance may do without a scale
            _require_scale(context, fields)
            raise
        return render("page/matches.html", result=result, linked=True)

    return await context.run(job)


@router.post("/measure")
async def measure(context: SharedContext, form: Annotated[_Dropped, UPLOAD_FORM]) -> str:
    """Return the HTML of the grain size of a specimen."""
    return await context.run(lambda _: render("page/grains.html", result=_measure(context, form)))


@router.post("/grains.csv")
async def grains(context: SharedContext, form: Annotated[_Dropped, UPLOAD_FORM]) -> Response:
    """Return the table of a specimen's grains."""
    table = await context.run(lambda _: measurement_report(_measure(context, form)).render("csv"))
    return Response(f"{table}\n", media_type="text/csv")


@router.post("/compare")
async def compare(context: SharedContext, form: Annotated[_Sides, UPLOAD_FORM]) -> str:
    """Return the HTML of a comparison."""

    def side(files: list[UploadFile], pictures: list[Picture], name: str | None) -> Any:
        context.check_window_count(
            context.index.material(name).windows if name else default.COMPARE_WINDOWS
        )
        if name:
            return context.index.stored(name)
        fields = _fields(context, files, pictures)
        if form.a_material or form.b_material:
            _require_scale(context, fields)
        return fields

    def job(threads: int) -> str:
        a = side(form.a_files, form.a_pictures, form.a_material)
        b = side(form.b_files, form.b_pictures, form.b_material)
        result = msearch.compare(a, b, threads=threads)
        return render("page/comparison.html", result=result, test=True)

    return await context.run(job)


def _fields(
    context: ServerContext, files: list[UploadFile], pictures: list[Picture]
) -> list[msearch.Microstructure]:
    """Return the grains of each picture."""
    return [found.structure for found in context.pictures.inspect(files, pictures)]


def _measure(context: ServerContext, form: _Dropped) -> msearch.Measurement:
    """Measure the pictures as fields of one specimen."""
    fields = _fields(context, form.files, form.pictures)
    return msearch.measure([_calibrated(context, field) for field in fields])


def _calibrated(context: ServerContext, field: msearch.Microstructure) -> msearch.Microstructure:
    """Return a field with the pixel size of its magnification, if only the index knows that."""
    scale = context.scale()
    if field.pixel_size or not scale:
        return field
    return replace(field, pixel_size=scale.pixel_size_at(field._magnification))


def _lacks_scale(context: ServerContext, field: msearch.Microstructure) -> bool:
    """Return whether the index goes by lengths, and a field has no pixel size."""
    scale = context.scale()
    return bool(scale and scale.unit == "um" and not _calibrated(context, field).pixel_size)


def _require_scale(context: ServerContext, fields: list[msearch.Microstructure]) -> None:
    """Raise if a field lacks a scale, in the words of the page and not of the command line."""
    for field in fields:
        if _lacks_scale(context, field):
            raise msearch.InputError(
                f"{field.file} has no scale, and this index compares true sizes. "
                "Give its pixel size under the picture, in Identify."
            )
