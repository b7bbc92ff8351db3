"""What was read from a file, and which windows it would give."""

from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from msearch.api.options import reported_reading
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.notebook import NotebookDisplay
from msearch.common.progress import log_warnings
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import Scale, length_doubts, parse_scale
from msearch.common.validation import whole_number
from msearch.grains.microstructure import Microstructure, field_size
from msearch.grains.read_sources import Source, read_with_data
from msearch.grains.thumbnail import Thumbnail, make_thumbnail
from msearch.windows.cutting import Cutter
from msearch.windows.packing import unpack
from msearch.windows.sample import Origin, Sample
from msearch.windows.scaling import choose_scale


@dataclass(frozen=True, eq=False)
class Inspection(NotebookDisplay):
    """`msearch.plot` draws it."""

    structure: Microstructure
    scale: str
    window: int
    """The side of a window, in pixels at that scale."""
    independent: int
    """How many of the windows overlap no earlier one. They come first."""
    warnings: tuple[str, ...]
    origins: tuple[Origin, ...] = field(repr=False)
    windows: NDArray[np.bool_] = field(repr=False)
    """Those that `add` would store. There are none if it would refuse; a warning says why."""
    _thumbnail: Thumbnail = field(repr=False)
    _settings: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the pixels, in JSON's types."""
        structure = self.structure
        return {
            "file": structure.file,
            "kind": structure.kind,
            "shape": list(structure.labels.shape),
            "pixel_size": structure.pixel_size,
            "aspect": list(structure.aspect),
            "masked": 0.0 if structure.valid is None else 1 - float(structure.valid.mean()),
            "grain_count": structure.grain_count,
            "mean_diameter": structure.mean_diameter,
            "typical_diameter": structure.typical_diameter,
            "scale": self.scale,
            "window": self.window,
            "windows": len(self.windows),
            "independent": self.independent,
            "notes": list(structure.notes),
            "warnings": list(self.warnings),
            "origins": [asdict(each) for each in self.origins],
        }


def inspect(
    source: Source,
    *,
    window: int = default.WINDOW,
    windows: int = default.STORED_WINDOWS,
    scale: str | float = default.SCALE,
    seed: int = default.SEED,
    **reading: Unpack[Reading],
) -> Inspection:
    """Read one file or array, and cut it as a new index with these settings would."""
    window = whole_number("window", window, default.MIN_WINDOW, default.MAX_WINDOW)
    found = inspect_with(source, Cutter(window, windows, seed), None, parse_scale(scale), reading)
    return replace(found, warnings=(*found.warnings, *log_warnings(length_doubts(scale))))


def inspect_with(
    source: Source, cutter: Cutter, fixed: Scale | None, wanted: Scale | None, reading: Reading
) -> Inspection:
    structure, data = read_with_data(source, check_reading(reading))
    scale = fixed or choose_scale(wanted, [[field_size(structure)]], cutter.width)[0]
    try:
        sample = cutter.cut([structure], scale)
    except InputError as refusal:
        none = np.empty((0, cutter.width, cutter.width), np.uint8)
        sample = Sample(none, (), (), 0, (*structure.warnings, str(refusal)))
    places = Counter((each.axis, each.section) for each in sample.origins[: sample.independent])
    busiest = max(places, key=lambda place: (place[0] == "z", places[place]), default=None)
    cutting = {
        "window": cutter.width,
        "windows": cutter.count,
        "scale": str(scale),
        "seed": cutter.seed,
    }
    return Inspection(
        structure=structure,
        scale=str(scale),
        window=cutter.width,
        independent=sample.independent,
        warnings=log_warnings(sample.warnings),
        origins=sample.origins,
        windows=unpack(sample.windows),
        _thumbnail=make_thumbnail(structure, data, *busiest or ()),
        _settings=cutting | reported_reading([structure]),
    )
