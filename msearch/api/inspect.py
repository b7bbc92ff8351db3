"""Shows how a source is read, and which windows it would give."""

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
from msearch.common.spelling import suggests_keywords
from msearch.common.units import Scale, length_warnings, parse_scale
from msearch.common.validation import whole_number
from msearch.grains.microstructure import Microstructure, field_size
from msearch.grains.read_sources import Source, read_with_data
from msearch.grains.thumbnail import Thumbnail, make_close_up, shown_section
from msearch.windows.cutting import Cutter
from msearch.windows.packing import unpack
from msearch.windows.sample import Origin, Sample
from msearch.windows.scaling import choose_scale


@dataclass(frozen=True, eq=False)
class Inspection(NotebookDisplay):
    """The grains that were found in one source, and the windows that it would give an index.

    Returned by `inspect` and `Index.inspect`. Draw it with `plot`, or report it with `to_html`.

    Attributes
    ----------
    structure : Microstructure
        The grains, with their count and size.
    scale : str
        What one pixel of a window spans, such as ``"0.5um"``, ``"native"`` or ``"grain"``.
    window : int
        Side w of a window, in pixels at that scale.
    independent : int
        How many of the windows overlap no earlier one. They come first.
    warnings : tuple of str
        Doubts about the source. If `Index.add` would refuse it, one of them says why.
    origins : tuple of Origin
        Where each window lies in the source.
    windows : ndarray of bool, shape (n, w, w)
        The windows that `Index.add` would store, True on grain boundaries. There are none if it
        would refuse the source.
    """

    structure: Microstructure
    scale: str
    window: int
    independent: int
    warnings: tuple[str, ...]
    origins: tuple[Origin, ...] = field(repr=False)
    windows: NDArray[np.bool_] = field(repr=False)
    _thumbnail: Thumbnail = field(repr=False)
    _settings: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the pixels, in JSON's types.

        Returns
        -------
        dict
            The facts of the `structure` beside the other attributes. ``masked`` is the share of
            the source that has no grains, and ``windows`` is their number.
        """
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
            "origins": [asdict(origin) for origin in self.origins],
        }


@suggests_keywords
def inspect(
    source: Source,
    *,
    window: int = default.WINDOW,
    windows: int = default.STORED_WINDOWS,
    scale: str | float = default.SCALE,
    seed: int = default.SEED,
    **reading: Unpack[Reading],
) -> Inspection:
    """Read one source, and cut windows from it as a new index with these settings would.

    Use it to check that the grains are found rightly before you index a collection.

    Parameters
    ----------
    source : path, ndarray or Microstructure
        One micrograph, map or volume.
    window : int, default 60
        Side of a window, from 4 to 256 px.
    windows : int, default 100
        Number of windows to cut.
    scale : str or float, default "auto"
        What one pixel of a window spans, as for `Index.create`.
    seed : int, default 0
        Seed for the positions of the windows.
    **reading
        How to read the source, such as ``kind`` and ``crop``. See `Reading`.

    Returns
    -------
    Inspection
        The grains, the windows and any doubts. Draw it with `plot`.

    Raises
    ------
    InputError
        If the source cannot be read. One that gives no window gets a warning instead.

    See Also
    --------
    Index.inspect : The same with the settings of an existing index.
    inspect_collection : A contact sheet of a folder or a manifest.

    Examples
    --------
    >>> import msearch
    >>> labels = msearch.synthesize((200, 200), diameter=20)
    >>> found = msearch.inspect(labels, windows=4, scale="native")
    >>> found.structure.kind, found.windows.shape
    ('labels', (4, 60, 60))
    """
    window = whole_number("window", window, default.MIN_WINDOW, default.MAX_WINDOW)
    cutter = Cutter(window, windows, seed)
    found = inspect_source(
        source, reading, cutter, fixed_scale=None, wanted_scale=parse_scale(scale)
    )
    return replace(found, warnings=(*found.warnings, *log_warnings(length_warnings(scale))))


def inspect_source(
    source: Source,
    reading: Reading,
    cutter: Cutter,
    *,
    fixed_scale: Scale | None,
    wanted_scale: Scale | None,
) -> Inspection:
    """Read and cut a source at an index's fixed scale, or else at the one that it would choose."""
    structure, data = read_with_data(source, check_reading(reading))
    scale = fixed_scale
    if scale is None:
        scale, _ = choose_scale(wanted_scale, [[field_size(structure)]], cutter.width)
    sample = cut_or_explain(structure, cutter, scale)
    return Inspection(
        structure=structure,
        scale=str(scale),
        window=cutter.width,
        independent=sample.independent,
        warnings=log_warnings(sample.warnings),
        origins=sample.origins,
        windows=unpack(sample.windows),
        _thumbnail=make_close_up(
            structure, data, shown_section(structure, *section_to_show(sample))
        ),
        _settings={
            "window": cutter.width,
            "windows": cutter.count,
            "scale": str(scale),
            "seed": cutter.seed,
            **reported_reading([structure]),
        },
    )


def cut_or_explain(structure: Microstructure, cutter: Cutter, scale: Scale) -> Sample:
    """Return the windows of one microstructure, or else no window and a warning that says why."""
    try:
        return cutter.cut([structure], scale)
    except InputError as refusal:
        no_windows = np.empty((0, cutter.width, cutter.width), np.uint8)
        return Sample.ready_made(no_windows).with_warnings([*structure.warnings, str(refusal)])


def section_to_show(sample: Sample) -> tuple[str | None, int | None]:
    """Return the axis and position of the section with most independent windows, z first."""
    independent = sample.origins[: sample.independent]
    counts = Counter((origin.axis, origin.section) for origin in independent)
    return max(counts, key=lambda place: (place[0] == "z", counts[place]), default=(None, None))
