"""These models say what a request may hold. No field is ever taken for a path on the server.

Clients see the names, docstrings and descriptions here in the OpenAPI description.
"""

from typing import Annotated, Any

from fastapi import Form, UploadFile
from pydantic import BaseModel, ConfigDict, Field, Json

import msearch
from msearch.common import defaults as default
from msearch.common.parsing import parse_background, parse_crop
from msearch.service.uploads import single_bundle

# These bound what one request may ask for. Their origin is not recorded.

#: Most materials in a ranking.
_MAX_TOP = 100
#: Most `where` conditions.
_MAX_CONDITIONS = 100
#: Most characters in a field of text.
_MAX_TEXT_LENGTH = 1000
#: Seeds lie below this, which is the range of a signed 64-bit integer.
_SEED_LIMIT = 2**63

#: A misorientation is less than a half turn, in degrees.
_HALF_TURN = 180

#: Marks a route's parameter as a form that may hold files.
UPLOAD_FORM = Form(media_type="multipart/form-data")

Count = Annotated[int, Field(ge=1)]
ShortText = Annotated[str, Field(max_length=_MAX_TEXT_LENGTH)]
Conditions = Annotated[list[ShortText], Field(max_length=_MAX_CONDITIONS)]
BoundaryFlag = Annotated[int, Field(ge=0, le=1)]
UploadedFiles = Annotated[
    list[UploadFile],
    Field(
        min_length=1,
        description="The fields of view of one specimen, with any files that belong to them, such "
        "as the .crc of a .cpr. An inspection takes only one field of view.",
    ),
]


class RequestModel(BaseModel):
    """Every request refuses unknown fields, and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Reading(RequestModel):
    """These fields correct how the uploaded files are read."""

    kind: default.Kind | None = Field(
        None,
        description="Take a picture or an array as a label map, a line drawing or a raw "
        "micrograph. By default this is detected.",
    )
    pixel_size: ShortText | None = Field(
        None,
        description="The width of a pixel, for files that record none. A bare number is in µm.",
        examples=["0.5um"],
    )
    crop: ShortText | None = Field(
        None,
        description="Use only this box: its left, top, width and height in pixels, with commas.",
    )
    mask: UploadFile | None = Field(
        None,
        description="A picture or array of the same size as the map. No window covers its dark or "
        "transparent pixels.",
    )
    array: ShortText | None = Field(
        None, description="The array, scan or column to read, in a file that holds several."
    )
    background: ShortText | None = Field(
        None,
        description="The label that means 'no grain', as a whole number or 'none'. By default it "
        "depends on the format.",
    )
    misorientation: float | None = Field(
        None,
        gt=0,
        lt=_HALF_TURN,
        description="The least angle between two grains of an EBSD map, in degrees; "
        f"{default.MISORIENTATION:g} by default.",
    )
    twins: ShortText | None = Field(
        None,
        description="With 'merge', twins are joined to their parents in a map with orientations. "
        "Name unusual ones by an angle and an axis. By default it is 'keep'.",
        examples=["merge", "38.9@1,1,0"],
    )
    detector: default.Detector | None = Field(
        None,
        description="How the grains of a raw micrograph are found. By default it is the index's "
        "detector, which is the only one that a stored material may have.",
    )
    scale_bar: ShortText | None = Field(
        None,
        description="The length of a picture's scale bar, if its label cannot be read. With "
        "'auto' the label is read, and with 'none' no bar is looked for. By default it is 'auto', "
        "but 'none' in an index of format 1.",
        examples=["50um"],
    )
    magnification: ShortText | None = Field(
        None,
        description="The microscope's magnification, for an index that was made with them.",
        examples=["500x"],
    )
    seed: int = Field(
        default.SEED,
        ge=0,
        lt=_SEED_LIMIT,
        description="The seed that decides where windows are cut.",
    )

    def reading_options(self, limits: msearch.Limits) -> dict[str, Any]:
        """Return these fields and the server's limits, as keywords for the library."""
        options = {name: getattr(self, name) for name in Reading.model_fields}
        if self.crop:
            options["crop"] = parse_crop(self.crop)
        if self.mask:
            options["mask"] = single_bundle([self.mask])
        if self.background:
            options["background"] = parse_background(self.background)
        options["limits"] = limits
        return options


class _Ranking(RequestModel):
    """These fields say how the index is searched, whatever the score."""

    top: int = Field(
        default.TOP, ge=1, le=_MAX_TOP, description="The number of materials to return."
    )
    k: Count = Field(
        default.K,
        description="The knn score goes by each material's k-th nearest window. Every material "
        "must have that many windows.",
    )
    where: Conditions = Field(
        [],
        description="Search only materials whose metadata meets all these conditions, such as "
        "route=rolled, mpa>=400 or mpa=400..600.",
        examples=[["yield_mpa>=400"]],
    )
    predict: ShortText | None = Field(
        None,
        description="Estimate this numeric property of the metadata from the nearest materials.",
    )
    effort: float = Field(
        default.EFFORT,
        ge=default.MIN_EFFORT,
        le=default.MAX_EFFORT,
        description="Scale the length of the shortlists. More is slower, and misses fewer "
        "materials.",
    )
    exhaustive: bool = Field(
        False, description="Consider every material in full, and not only a shortlist."
    )
    symmetric: bool = Field(
        False,
        description="Let the query's windows turn and mirror. This hides the direction of any "
        "anisotropy.",
    )

    def search_options(self) -> dict[str, Any]:
        """Return these fields as keywords for the library."""
        return self.model_dump(include=set(Searching.model_fields))


class Searching(_Ranking):
    """These fields say how the index is searched."""

    score: default.Score = Field(
        default.SCORE,
        description="Rank by 'knn' to find what looks alike, by the 'likelihood' of the windows' "
        "statistics, or by the 'combined' score of /v1/identify.",
    )


class Identifying(_Ranking, Reading):
    """An identification asks which material the uploaded files show."""

    files: UploadedFiles
    windows: Count = Field(
        default.QUERY_WINDOWS,
        description="The number of query windows for each match's knn score and neighbours.",
    )


class FileQuery(Searching, Reading):
    """A file query asks which materials are like the uploaded files."""

    files: UploadedFiles
    windows: Count = Field(
        default.QUERY_WINDOWS,
        description="The number of query windows for the knn score. More narrow its error.",
    )


class WindowQuery(Searching):
    """A window query asks which materials are like some ready-made windows."""

    windows: list[list[list[BoundaryFlag]]] = Field(
        min_length=1,
        description="The windows, as lists of shape (n, w, w) with 1 on boundaries and 0 "
        "elsewhere. Their side w must be the index's.",
    )


class Resembling(_Ranking):
    """A request for the materials that are most like a stored one."""

    material: ShortText = Field(description="The name of the stored material.")
    score: default.Score | None = Field(
        None,
        description="As for /v1/query. By default it is 'knn', or 'combined' if the index keeps "
        "the material's appearance.",
    )
    windows: Count = Field(
        default.SIMILAR_WINDOWS, description="The number of its windows for the knn score."
    )


class Mapping(RequestModel):
    """A request for the map of the collection."""

    colour: ShortText | None = Field(
        None, description="A key of the metadata, whose `values` are to come with the map."
    )
    where: Conditions = Field(
        [], description="Lay out only materials that meet all these conditions, as in /v1/query."
    )


class Measuring(Reading):
    """A measurement holds the files of one specimen, or names a stored material."""

    files: list[UploadFile] = Field([], description="The fields of view of one specimen.")
    material: ShortText | None = Field(
        None,
        description="The name of a stored material, in place of `files`. It is measured on its "
        "windows, which is rougher.",
    )


class Inspecting(Reading):
    """An inspection asks how one map is read."""

    files: UploadedFiles
    windows: Count | None = Field(
        None, description="The number of windows to cut. By default it is the index's."
    )


class Adding(Inspecting):
    """An addition holds the files and metadata of a material to store."""

    metadata: Json[dict[str, Any]] | None = Field(
        None,
        description="A JSON object to keep with the material, and to show beside it in results.",
        examples=['{"yield_mpa": 520}'],
    )
    replace: bool = Field(
        False, description="Overwrite a material of the same name, metadata included."
    )


class Comparing(Reading):
    """A comparison holds two microstructures, each as files or as a stored material."""

    a: list[UploadFile] = Field([], description="The files of the first microstructure.")
    b: list[UploadFile] = Field([], description="The files of the second microstructure.")
    a_material: ShortText | None = Field(
        None, description="The name of a stored material, in place of the files `a`."
    )
    b_material: ShortText | None = Field(
        None, description="The name of a stored material, in place of the files `b`."
    )
    window: int | None = Field(
        None,
        ge=default.MIN_WINDOW,
        le=default.MAX_WINDOW,
        description=f"The side of a window, in pixels. By default it is {default.COMPARE_WINDOW}, "
        "or the index's if a side is a stored material.",
    )
    windows: Count | None = Field(
        None,
        description="The number of windows on each side. By default it is "
        f"{default.COMPARE_WINDOWS}, or all those of a stored material.",
    )
    scale: ShortText = Field(
        default.SCALE,
        description="What one pixel of a window spans: a length such as 0.5um, a number of the "
        "file's pixels such as 2px, native, grain or auto. A stored material brings the index's.",
    )
    symmetric: bool = Field(
        False,
        description="Let windows turn and mirror. This hides the direction of any anisotropy.",
    )
    alpha: float = Field(
        default.ALPHA,
        ge=default.MIN_ALPHA,
        le=default.MAX_ALPHA,
        description="The level of the test: how often `same` or `different` may be wrong.",
    )
    tolerance: float = Field(
        default.TOLERANCE,
        ge=0,
        le=default.MAX_TOLERANCE,
        description="The difference in grain size or shape that does not count, such as 0.2 for "
        "20%.",
    )
    crystallography: bool = Field(
        False,
        description="Also compare textures, phases and kinds of boundary, which then count in the "
        "verdict. Both sides need orientations.",
    )
    test: bool = Field(
        True,
        description="Test whether the two agree. The distance alone is several times quicker.",
    )
