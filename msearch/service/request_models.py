"""What a request may hold. No field is ever taken for a path."""

from typing import Annotated, Any

from fastapi import UploadFile
from pydantic import BaseModel, ConfigDict, Field, Json

import msearch
from msearch.common import defaults as default
from msearch.common.parsing import parse_box, parse_label
from msearch.service.uploads import bundle_uploads, only_bundle

MOST_RANKED = 100

Count = Annotated[int, Field(ge=1)]
Text = Annotated[str, Field(max_length=1000)]
Files = Annotated[
    list[UploadFile],
    Field(min_length=1, description="Fields of one specimen, and any files that go with them."),
]


class _Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def values(self, part: type["_Fields"]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in part.model_fields}


class Reading(_Fields):
    kind: default.Kind | None = None
    pixel_size: Text | None = Field(None, examples=["0.5um"])
    crop: Text | None = Field(None, description="Left, top, width and height, with commas.")
    mask: UploadFile | None = Field(None, description="A picture that is black where to exclude.")
    array: Text | None = None
    background: Text | None = Field(None, description="The label that is no grain, or none.")
    misorientation: float | None = Field(None, gt=0, lt=180)
    seed: int = Field(default.SEED, ge=0, lt=2**63)

    def reading(self, limits: msearch.Limits) -> dict[str, Any]:
        return self.values(Reading) | {
            "crop": self.crop and parse_box(self.crop),
            "mask": self.mask and only_bundle(bundle_uploads([self.mask])),
            "background": self.background and parse_label(self.background),
            "limits": limits,
        }


class Searching(_Fields):
    top: int = Field(default.TOP, ge=1, le=MOST_RANKED)
    score: default.Score = default.SCORE
    k: Count = default.K
    where: list[Text] = Field([], max_length=100, examples=[["yield_mpa>=400"]])
    predict: Text | None = None
    effort: float = Field(default.EFFORT, ge=default.MIN_EFFORT, le=default.MAX_EFFORT)
    exhaustive: bool = False
    symmetric: bool = False


class FileQuery(Searching, Reading):
    files: Files
    windows: Count = default.QUERY_WINDOWS


class WindowQuery(Searching):
    windows: list[list[list[Annotated[int, Field(ge=0, le=1)]]]] = Field(
        min_length=1, description="A stack of square windows, with 1 on boundaries."
    )


class Inspecting(Reading):
    files: Files
    windows: Count | None = None


class Adding(Inspecting):
    metadata: Json[dict[str, Any]] | None = Field(None, examples=['{"yield_mpa": 520}'])
    replace: bool = False


class Comparing(Reading):
    a: list[UploadFile] = Field([], description="The files of one side.")
    b: list[UploadFile] = []
    a_material: Text | None = Field(None, description="A stored material, in place of files.")
    b_material: Text | None = None
    window: int | None = Field(None, ge=default.MIN_WINDOW, le=default.MAX_WINDOW)
    windows: Count | None = None
    scale: Text = default.SCALE
    symmetric: bool = False
    alpha: float = Field(default.ALPHA, ge=1e-5, le=0.5)
    test: bool = True
