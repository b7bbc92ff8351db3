"""A material's recipe: what it was read from and how, so that it can be read again exactly.

Format 2 keeps it as an attachment, in JSON. Its field names are bytes on disk, as
docs/architecture.md describes them.
"""

import json
import math
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from msearch.common import defaults as default
from msearch.common.defaults import Detector
from msearch.common.errors import InputError, TooLarge
from msearch.common.limits import Limits, current_limits, environment_variable
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import Scale, parse_length
from msearch.common.validation import require_choice, whole_number
from msearch.formats.decoding.damage import DamagedFile, describe_fault
from msearch.grains.boundary import Mask
from msearch.grains.microstructure import Microstructure

#: The name of the attachment.
RECIPE = "recipe"

#: The reading options that are recorded as they were given.
_PLAIN_OPTIONS = (
    "kind",
    "crop",
    "array",
    "background",
    "misorientation",
    "twins",
    "scale_bar",
    "magnification",
)


@dataclass(frozen=True, eq=False)
class SourceRecord:
    """How one field of a material was read."""

    #: An absolute path, the bare name of an upload, or None for an array.
    file: str | None
    #: As from `file_checksums`. None if no file gives these grains.
    checksums: dict[str, int] | None
    #: The options, with a mask as an array. A pixel size here overruled the file's own.
    reading: Reading
    #: What found its grains, if it is a raw micrograph.
    detector: Detector | None
    #: The SHA-256 of that detector's weights, if it has any.
    model: str | None
    #: The specimen that a manifest named for it.
    specimen: str | None = None


@dataclass(frozen=True)
class Recipe:
    """The sources of a material, and how its windows were cut. Ready-made ones have no source."""

    sources: tuple[SourceRecord, ...]
    #: The number of windows that were asked for.
    windows: int
    seed: int


def record_source(structure: Microstructure, scale: Scale, model: str) -> SourceRecord:
    """Describe how a field was read. `model` is the hash of the learned detector's weights."""
    given: dict[str, Any] = structure._reading
    reading = {name: given[name] for name in _PLAIN_OPTIONS if name in given}
    reading["mask"] = structure._keep
    if not structure.pixel_size:
        reading["pixel_size"] = scale.pixel_size_at(structure._magnification)
    elif "pixel_size" in given and parse_length(given["pixel_size"]) == structure.pixel_size:
        reading["pixel_size"] = structure.pixel_size
    detector = detector_of(structure)
    return SourceRecord(
        file=structure.file,
        checksums=structure._file_checksums,
        reading=check_reading(reading),
        detector=detector,
        model=model if detector == "learned" else None,
        specimen=structure._specimen,
    )


def detector_of(structure: Microstructure) -> Detector | None:
    """Return the detector that found the grains of a raw micrograph, or None for other data."""
    given: dict[str, Any] = structure._reading
    detector: Detector = given.get("detector", default.DETECTOR)
    return detector if structure.kind == "micrograph" else None


def encode_recipe(sources: Iterable[SourceRecord], windows: int, seed: int) -> bytes:
    """Return the content of the attachment, which is the same in any order of the sources."""
    encoded = sorted(map(_encode_source, sources), key=json.dumps)
    return json.dumps({"sources": encoded, "windows": int(windows), "seed": int(seed)}).encode()


def decode_recipe(content: bytes) -> Recipe:
    """Reverse `encode_recipe`, checking every value, since it may have come in an archive."""
    try:
        stored = json.loads(content)
        shapes = [source["mask"]["shape"] for source in stored["sources"] if source["mask"]]
        area = sum(math.prod(whole_number("A mask's side", n) for n in each[:2]) for each in shapes)
        if area > current_limits().voxels:
            raise TooLarge(
                f"The masks of one material have {area:,} pixels, which is over the limit. If that "
                f"is right, raise {environment_variable('voxels')}."
            )
        return Recipe(
            sources=tuple(map(_decode_source, stored["sources"])),
            windows=whole_number("windows", stored["windows"]),
            seed=whole_number("seed", stored["seed"], least=0),
        )
    except TooLarge:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, zlib.error) as error:
        raise InputError(f"The record of sources is unsound: {describe_fault(error)}.") from error


def _encode_source(source: SourceRecord) -> dict[str, Any]:
    """Return one source in JSON's types."""
    options: dict[str, Any] = dict(sorted(source.reading.items()))
    mask = options.pop("mask", None)
    return {
        "file": source.file,
        "checksums": source.checksums,
        "options": options,
        "mask": None if mask is None else _encode_mask(mask),
        "detector": source.detector,
        "model": source.model,
        **({"specimen": source.specimen} if source.specimen else {}),
    }


def _decode_source(stored: dict[str, Any]) -> SourceRecord:
    """Reverse `_encode_source`."""
    specimen = stored.get("specimen")
    if not all(
        isinstance(text, str | None) for text in (stored["file"], stored["model"], specimen)
    ):
        raise DamagedFile("a file, a model or a specimen is not text")
    if not isinstance(stored["checksums"], dict | None):
        raise DamagedFile("the checksums are not a map")
    if stored["detector"] is not None:
        require_choice("detector", stored["detector"], get_args(Detector))
    if unknown := stored["options"].keys() - {*_PLAIN_OPTIONS, "pixel_size"}:
        raise DamagedFile(f"it has the unknown option {min(unknown)!r}")
    mask = None if stored["mask"] is None else _decode_mask(stored["mask"])
    reading = check_reading(stored["options"] | {"mask": mask})
    return SourceRecord(
        stored["file"], stored["checksums"], reading, stored["detector"], stored["model"], specimen
    )


def _encode_mask(mask: Mask) -> dict[str, Any]:
    """Return a mask's shape, and its bits deflated and in Base64."""
    bits = zlib.compress(np.packbits(mask).tobytes())
    return {"shape": list(mask.shape), "bits": b64encode(bits).decode()}


def _decode_mask(stored: dict[str, Any]) -> Mask:
    """Reverse `_encode_mask`, and unpack no more than the limit on pixels."""
    rows, columns = (whole_number("A mask's side", side) for side in stored["shape"])
    pixels = whole_number("A mask's area", rows * columns, most=Limits().pixels)
    size = math.ceil(pixels / 8)
    packed = zlib.decompressobj().decompress(b64decode(stored["bits"]), size)
    if len(packed) != size:
        raise DamagedFile("a mask is cut short")
    bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=pixels)
    return bits.reshape(rows, columns).view(bool)
