"""Screens a map against accepted material, and returns the findings in the source's own pixels."""

import math
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from msearch.api.compare_inputs import Stored
from msearch.api.options import open_workers, reported_reading
from msearch.api.screen_inputs import Inputs, field_of, kept_pixels, read_inputs, working_section
from msearch.api.screen_results import Region, Screening
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.progress import Progress, log_warnings
from msearch.common.read_options import Reading, check_reading
from msearch.common.spelling import suggests_keywords
from msearch.common.validation import real_number
from msearch.grains.boundary import Mask
from msearch.grains.census import Values
from msearch.grains.read_sources import Source, Sources, name_of
from msearch.grains.thumbnail import make_close_up, shown_section
from msearch.metric.screening.cells import CELLS_PER_GRAIN, WINDOW_SIDES, Field, Sum, field_sums
from msearch.metric.screening.look import field_look
from msearch.metric.screening.marking import Marks, Thresholds, mark_field
from msearch.metric.screening.regions import explain, group_cells, outline_of
from msearch.metric.screening.traits import least_limits, limits_as_ratios

#: Most of a map that may go unscreened, other than what the user masked, for it to conform.
#: Origin: judgement; it passes the ragged rim of a scan.
_MAX_UNSCREENED = 0.02


@suggests_keywords
def screen(
    source: Source,
    reference: Sources | Stored,
    *,
    false_alarms: float = default.FALSE_ALARMS,
    tolerance: float = default.TOLERANCE,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Screening:
    """Mark where a large map or micrograph departs from accepted material.

    It looks for abnormal grains; for grains that are too fine, too coarse or of another shape; for
    areas with no grains; and, between micrographs, for areas that look different. The limits
    come from how much the reference itself varies. Orientations are not used.

    Parameters
    ----------
    source : path, ndarray or Microstructure
        The one map to screen. It cannot be a volume.
    reference : path, ndarray, Microstructure, a list of these, or Stored
        Fields of accepted material, where a folder stands for its files and a volume for its z
        sections. Pixel sizes may differ, if all are known. A material from ``index.stored(name)``
        has only its windows and grain sizes, which give wider limits than its files do.
    false_alarms : float, default 0.01
        The share of sound maps in which anything at all may be marked, from 0.00001 to 0.5.
    tolerance : float, default 0.1
        The relative difference in grain size or shape that never counts, from 0 to 1.
    threads : int, optional
        Number of threads that read the reference. By default, one for each processor.
    progress : callable, optional
        Called as ``progress(stage, done, total)``, on the calling thread.
    **reading
        How to read both sides. See `Reading`. ``crop`` and ``mask`` apply to the source alone: to
        crop or mask a reference, give what `read` returns.

    Returns
    -------
    Screening
        The ``verdict``, the ``mask``, the ``heat`` map and the table of ``regions``.

    Raises
    ------
    InputError
        If a source cannot be read, is a volume, or is smaller than a window; if only some of the
        fields have a pixel size; or if the reference is too small for the false-alarm rate.

    Examples
    --------
    >>> import msearch
    >>> accepted = msearch.synthesize((400, 400), diameter=12, seed=1)
    >>> part = msearch.synthesize((300, 400), diameter=12, seed=2)
    >>> msearch.screen(part, accepted).verdict
    'conforms'
    >>> part[100:150] = msearch.synthesize((50, 400), diameter=6, seed=3) + part.max()
    >>> screening = msearch.screen(part, accepted)
    >>> screening.verdict, screening.regions[0].kind, bool(screening.mask[125].all())
    ('departs', 'fine grains', True)
    """
    rate = real_number("false_alarms", false_alarms, default.MIN_ALPHA, default.MAX_ALPHA)
    tolerance = real_number("tolerance", tolerance, 0, default.MAX_TOLERANCE)
    with open_workers(None, threads) as workers:
        inputs = read_inputs(source, reference, check_reading(reading), workers, progress)
    screening = _screen(inputs, rate, tolerance)
    log_warnings(screening.warnings)
    return screening


def _screen(inputs: Inputs, rate: float, tolerance: float) -> Screening:
    """Screen a map that is read, against a reference at its scale."""
    structure, reference = inputs.subject.structure, inputs.reference
    field = field_of(structure, working_section(structure, inputs.zoom))
    sums = field_sums(field, reference.cell)
    cells = float(sums[Sum.SEEN].sum())
    if min(sums.shape[1:]) < WINDOW_SIDES[0] or cells < WINDOW_SIDES[0] ** 2:
        raise InputError(
            f"{name_of(structure)} has no room for a window of "
            f"{WINDOW_SIDES[0] / CELLS_PER_GRAIN:g} of the reference's grains a side. Check the "
            "pixel sizes, or use a larger map."
        )
    limits = Thresholds(
        windows=reference.window_limits(cells, rate, least_limits(tolerance)),
        looks=reference.look_limits(cells, rate),
        grain=reference.grain_limit(cells, rate),
    )
    look, doubts = np.zeros_like(sums), []
    if reference.looks:
        look, usual = field_look(field, sums, reference.cell)
        doubts = _whole_look_warnings(inputs, usual, limits)
    marks = mark_field(field, sums, look, reference, limits)

    pixels = _Pixels.of(field, marks, reference.cell)
    regions = _regions(inputs, marks, pixels)
    unscreened = _unscreened_warnings(inputs, field)
    finest, coarsest, elongation = limits_as_ratios(limits.windows[1])
    whole = math.exp(limits.pooled(float(sums[Sum.COUNTED].sum())))
    if coarsest == math.inf:
        doubts.append(
            "The reference is too small or too varied to limit coarse grains in a window of 5.5 "
            "grains a side, so a coarse patch may pass. Give more fields of it, as files."
        )
    pixel_width = (inputs.pixel_size or 1) / inputs.zoom
    return Screening(
        verdict="departs" if regions else "undecided" if unscreened else "conforms",
        regions=regions,
        marked_share=float(np.count_nonzero(pixels.mask) / np.count_nonzero(~field.hidden)),
        mask=_in_source(pixels.mask, inputs, False),
        heat=_in_source(pixels.heat, inputs, np.nan),
        false_alarms=rate,
        size_limits=(finest, coarsest if coarsest < math.inf else None),
        whole_size_limits=(1 / whole, whole),
        elongation_limit=elongation,
        grain_limit=limits.grain * pixel_width if limits.grain < math.inf else None,
        unit="um" if inputs.pixel_size else "px",
        source=Path(structure.file or "array").name,
        reference=inputs.reference_name,
        warnings=(*inputs.warnings, *doubts, *unscreened),
        _close_up=partial(make_close_up, structure, None, shown_section(structure)),
        _box=inputs.subject.box,
        _settings=reported_reading([structure]) | {"tolerance": tolerance},
    )


@dataclass(frozen=True, eq=False)
class _Pixels:
    """The marks for each pixel of a map, and the cells that its rows and its columns lie in."""

    mask: Mask
    heat: NDArray[np.float32]
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]

    @classmethod
    def of(cls, field: Field, marks: Marks, cell: int) -> "_Pixels":
        """Return the marks of cells in pixels. An abnormal grain keeps its own outline."""
        rows, columns = field.cell_positions(cell)
        mask = marks.by_windows.take(rows, axis=0).take(columns, axis=1)
        heat = marks.heat.astype(np.float32).take(rows, axis=0).take(columns, axis=1)
        if marks.grain_heat is not None:
            mask |= marks.grain_heat > 0
            heat = np.maximum(heat, marks.grain_heat)
        heat[field.hidden] = np.nan
        return cls(mask & ~field.hidden, heat, rows, columns)


def _regions(inputs: Inputs, marks: Marks, pixels: _Pixels) -> tuple[Region, ...]:
    """Return the regions of the marks, from the most severe."""
    structure = inputs.subject.structure
    pixel_area = (inputs.pixel_size or 1) ** 2 * math.prod(structure.aspect[:2])
    regions = []
    for box, cells in group_cells(marks.by_windows | (marks.abnormal > 0)):
        top, bottom = np.searchsorted(pixels.rows, [box[0].start, box[0].stop])
        left, right = np.searchsorted(pixels.columns, [box[1].start, box[1].stop])
        own = cells.take(pixels.rows[top:bottom] - box[0].start, axis=0)
        own = own.take(pixels.columns[left:right] - box[1].start, axis=1)
        own &= pixels.mask[top:bottom, left:right]
        if not own.any():
            continue
        y, height, first_row = _extent(own.sum(axis=1), top + inputs.subject.box[0].start)
        x, width, first_column = _extent(own.sum(axis=0), left + inputs.subject.box[1].start)
        outline = outline_of(cells, marks.heat.shape)
        regions.append(
            Region(
                **asdict(explain(cells, marks.within(box), inputs.reference.norm, outline)),
                severity=max(float(pixels.heat[top:bottom, left:right][own].max()), 1),
                area=float(np.count_nonzero(own) * pixel_area),
                x=x,
                y=y,
                left=first_column,
                top=first_row,
                width=width,
                height=height,
            )
        )
    return tuple(sorted(regions, key=lambda region: -region.severity))


def _extent(counts: NDArray[np.intp], start: int) -> tuple[float, int, int]:
    """Return the centre, length and start of a region, from its pixels in each row or column."""
    places = np.flatnonzero(counts)
    centre = np.average(places, weights=counts[places])
    return float(start + centre), int(places[-1] - places[0] + 1), int(start + places[0])


def _whole_look_warnings(inputs: Inputs, usual: Values, limits: Thresholds) -> list[str]:
    """Return a warning if a whole picture looks unlike every one of the reference.

    It is no region, since the reference may not show how focus and etching vary between pictures.
    """
    reference = inputs.reference
    gap = reference.looks[-1].gap(usual, np.array(reference.picture_looks))
    if not gap > limits.looks[-1]:
        return []
    return [
        f"{name_of(inputs.subject.structure)} as a whole looks unlike every picture of the "
        "reference. It may be another material, or only etched or focused otherwise, which "
        "screening cannot tell. Check it with 'msearch compare' or 'msearch identify'."
    ]


def _unscreened_warnings(inputs: Inputs, field: Field) -> list[str]:
    """Return a warning if much that the user did not mask was taken for a specimen's surround."""
    structure = inputs.subject.structure
    kept = kept_pixels(structure, field.section)
    share = field.hidden.mean(where=True if kept is None else kept)
    if share <= _MAX_UNSCREENED:
        return []
    return [
        f"{name_of(structure)} shows no grains over {share:.0%} of its area, which reaches the "
        "edge and was not screened. If that is outside the specimen, leave it out with --mask."
    ]


def _in_source(pixels: NDArray[Any], inputs: Inputs, outside: float) -> NDArray[Any]:
    """Return the pixels of a map within those of its whole source."""
    whole = np.full(inputs.subject.shape, outside, pixels.dtype)
    whole[inputs.subject.box] = pixels
    return whole
