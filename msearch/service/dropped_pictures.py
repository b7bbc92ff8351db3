"""The pictures that were dropped on the page are read here, each with its own corrections.

Every request carries its files, so any worker process can answer it. Finding the grains is slow,
so the latest pictures are kept as they were read.
"""

import hashlib
import pickle
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fastapi import UploadFile
from pydantic import NonNegativeInt

import msearch
from msearch.common import defaults as default
from msearch.common.parsing import parse_crop
from msearch.formats.file_bundle import FileBundle
from msearch.service.request_models import RequestModel, ShortText
from msearch.service.uploads import bundle_upload, saved_uploads

#: Most pictures that are kept. Origin: a few specimens of the ten fields that are usual.
_MAX_KEPT = 32
#: Most pixels that they may have in all, though the latest is always kept. Origin: twenty camera
#: pictures, in roughly half a gigabyte.
_MAX_KEPT_PIXELS = 64_000_000


class Picture(RequestModel):
    """One dropped picture: its position among a request's files, and how to read it."""

    file: NonNegativeInt
    kind: default.Kind | None = None
    pixel_size: ShortText | None = None
    scale_bar: ShortText | None = None
    magnification: ShortText | None = None
    crop: ShortText | None = None
    array: ShortText | None = None


class PictureReader:
    """Reads pictures as an index does, and keeps the latest."""

    def __init__(self, index: msearch.Index, limits: msearch.Limits) -> None:
        self._index = index
        self._limits = limits
        self._lock = threading.Lock()
        self._kept: dict[bytes, msearch.Inspection] = {}  # the least recently used first

    def inspect(
        self, uploads: Sequence[UploadFile], pictures: Sequence[Picture]
    ) -> list[msearch.Inspection]:
        """Return how each picture is read. Its companions may be anywhere among the uploads."""
        if not pictures or any(picture.file >= len(uploads) for picture in pictures):
            raise msearch.InputError("Send at least one picture, and the file of each.")
        with saved_uploads(uploads) as paths:
            return [self._inspect(bundle_upload(paths[each.file]), each) for each in pictures]

    def _inspect(self, bundle: FileBundle, picture: Picture) -> msearch.Inspection:
        """Read a picture. The grains do not depend on its scale, so that is put right after."""
        reading = picture.model_dump(include={"kind", "scale_bar", "array"})
        reading["crop"] = parse_crop(picture.crop) if picture.crop else None
        found = self._found(bundle, reading)
        scale = picture.model_dump(include={"pixel_size", "magnification"}, exclude_none=True)
        if not scale:
            return found
        scaled = self._index.inspect(found.structure, windows=default.QUERY_WINDOWS, **scale)
        width = scaled._thumbnail.width
        return replace(scaled, _thumbnail=replace(found._thumbnail, width=width))

    def _found(self, bundle: FileBundle, reading: dict[str, Any]) -> msearch.Inspection:
        """Return the inspection of a file, which is one that was kept if it can be."""
        info = self._index.info()  # an upgrade changes how the index reads
        basis = info.format, info.detector, info.scale
        key = hashlib.sha256(pickle.dumps((bundle.files, repr((reading, basis))))).digest()
        found = self._kept.get(key) or self._index.inspect(
            bundle, windows=default.QUERY_WINDOWS, limits=self._limits, **reading
        )
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = found
            while len(self._kept) > 1 and self._keeps_too_much():
                del self._kept[next(iter(self._kept))]
        return found

    def _keeps_too_much(self) -> bool:
        """Return whether the kept pictures are too many, or too large."""
        pixels = sum(found.structure.labels.size for found in self._kept.values())
        return len(self._kept) > _MAX_KEPT or pixels > _MAX_KEPT_PIXELS
