"""Measures the grain size and shape of a specimen, from its fields or its stored windows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from msearch.api.compare_inputs import Stored
from msearch.api.measure_crystals import with_crystallography
from msearch.api.measure_inputs import (
    CountedSection,
    Unit,
    count_structures,
    count_windows,
    in_one_plane,
    pixel_widths,
    window_pixel_width,
)
from msearch.api.measure_results import GRAIN_ROW, Measurement
from msearch.api.options import open_workers, reported_reading
from msearch.common.errors import InputError
from msearch.common.progress import Progress, log_warnings
from msearch.common.read_options import Reading, check_reading
from msearch.common.spelling import suggests_keywords
from msearch.common.twins import KEEP, MERGE
from msearch.grains import astm_e112
from msearch.grains.crystallography import crystallography_of
from msearch.grains.microstructure import Microstructure
from msearch.grains.read_sources import Sources, read_sources
from msearch.grains.size_distribution import WholeGrains, equivalent_diameter

#: Fewest grains that give no warning. Origin: the least that ASTM E112 asks for in a field.
_ENOUGH_GRAINS = 50
#: Least mean intercept, in pixels, that gives no warning. Origin: on generated volumes, the specks
#: that are left out shift G by about 0.1 there.
_ENOUGH_PIXELS = 8

_PERCENTILES = 0.1, 0.5, 0.9


@suggests_keywords
def measure(
    sources: Sources | Stored,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Measurement:
    """Measure the ASTM E112 grain size of a specimen, and the size and shape of each grain.

    Masked areas are left out. A volume is measured on about eight sections along each axis.

    Parameters
    ----------
    sources : path, ndarray, Microstructure, a list of these, or Stored
        The fields of view of one specimen, where a folder stands for its files. A material from
        ``index.stored(name)`` has the figures of its whole fields, but only the ``grains`` of its
        windows. If it was stored in format 1 or as windows, all of it is measured on those.
    threads : int, optional
        Number of threads that read the files. By default, one for each processor.
    progress : callable, optional
        Called as ``progress(stage, done, total)``, on the calling thread.
    **reading
        How to read the sources, such as ``pixel_size``, ``crop`` and ``mask``. See `Reading`.

    Returns
    -------
    Measurement
        The ``grain_size_number`` G, the ``mean_intercept``, the table of ``grains``, and more.
        With no pixel size, lengths are in pixels and there is no G. With orientations, it has
        ``phase_fractions``, the ``twin_fraction``, ``disorientations`` and ``pole_figures`` too.

    Raises
    ------
    InputError
        If a source cannot be read, if there is no grain boundary, or if only some of the sources
        have a pixel size.

    Examples
    --------
    >>> import msearch
    >>> fields = [msearch.synthesize((300, 300), diameter=20, seed=seed) for seed in range(3)]
    >>> measured = msearch.measure(fields, pixel_size="1.25um")
    >>> round(measured.grain_size_number), measured.relative_accuracy < 0.1
    (8, True)
    >>> whole = measured.grains[~measured.grains["cut"]]
    >>> round(whole["diameter"].mean())  # in µm
    25
    """
    reading = check_reading(reading)
    if isinstance(sources, Stored):
        measured = _measure_stored(sources, reading)
        crystals = sources._crystals.crystallography()
        has_own_law = bool(sources._twins - {KEEP, MERGE})
    else:
        with open_workers(None, threads) as workers:
            structures = read_sources(sources, reading, workers, progress)
        measured = _measure_structures(structures)
        crystals = crystallography_of(structures)
        has_own_law = any(each._crystals and each._crystals.law for each in structures)
    if measured.mean_intercept is None:
        raise InputError("There is no grain boundary to measure. Use a map of several grains.")
    log_warnings(measured.warnings)
    return with_crystallography(measured, crystals, has_own_law=has_own_law)


def headline_figures(measured: Measurement) -> dict[str, float]:
    """Return the few figures that describe a material's grains, by names that hold their unit.

    The names stand beside a user's metadata, where a plain "elongation" is that of a tensile test.
    """
    figures = {
        "grain_size_number": measured.grain_size_number,
        f"mean_intercept_{measured.unit}": measured.mean_intercept,
        f"mean_diameter_{measured.unit}": measured.mean_diameter,
        "size_spread": measured.spread,
        "grain_aspect_ratio": measured.aspect_ratio,
        "grain_elongation": measured.elongation,
    }
    return {name: value for name, value in figures.items() if value is not None}


def _measure_structures(structures: Sequence[Microstructure]) -> Measurement:
    """Measure fields that are read. Files are taken in order of their names."""
    structures = sorted(structures, key=lambda structure: structure.file or "")
    widths, unit = pixel_widths(structures)
    warnings = sorted({warning for structure in structures for warning in structure.warnings})
    warnings += (
        f"{each._name} {each._crystal_fault} Until then, only its grains' shapes are measured."
        for each in structures
        if each._crystal_fault
    )
    measured = measure_counts(count_structures(structures, widths), unit, warnings)
    return replace(measured, _settings=reported_reading(structures))


def _measure_stored(stored: Stored, reading: Reading) -> Measurement:
    """Return the figures that an index keeps of a material, or else measure its windows."""
    if reading:
        raise InputError(
            f"{stored.name} is stored, and so already read. Leave out {min(reading)}, or measure "
            "its source files."
        )
    width, unit = window_pixel_width(stored._basis.scale if stored._basis else None)
    if figures := stored._grains.figures:
        return _with_grains_of_windows(figures, stored, width if unit == figures["unit"] else None)
    counted = count_windows(stored._sample, width)
    warning = (
        f"{stored.name} is measured on its {len(counted)} independent windows, which lose the "
        "smallest grains and cut the largest. Measure its source files for a full result."
    )
    return measure_counts(counted, unit, [warning])


def _with_grains_of_windows(
    figures: dict[str, Any], stored: Stored, width: float | None
) -> Measurement:
    """Return stored figures with the grains of the windows, whose pixels may have a known width."""
    counted = count_windows(stored._sample, width)
    if width is None:  # the windows' own mean intercept then sets their unit
        own = measure_counts(counted, "px", []).mean_intercept
        factor = figures["mean_intercept"] / own if own else 1
        counted = [replace(each, census=each.census.scaled(factor)) for each in counted]
    warning = (
        f"The figures of {stored.name} are those of its whole fields, but its table of grains is "
        "that of its windows. Measure its source files for the full table."
    )
    warnings = (warning, *_doubts(figures["grain_count"], math.inf))
    summary = stored._grains.summary
    return replace(
        measure_counts(counted, figures["unit"], []),
        **figures,
        warnings=warnings,
        _is_stored=True,
        _summary=summary if summary and summary.unit == figures["unit"] else None,
    )


def measure_counts(counted: list[CountedSection], unit: Unit, warnings: list[str]) -> Measurement:
    """Work out every figure from the counts of some sections."""
    sections = [each.census for each in counted]
    numbers = sorted({each.field for each in counted})
    fields = [[each.census for each in counted if each.field == number] for number in numbers]
    area, count = astm_e112.area_and_grains(sections)
    _, intercepts = astm_e112.area_and_intercepts(sections)
    mean_area = area / count if count > 0 and area else None
    mean_intercept = area / intercepts if intercepts else None
    accuracy = astm_e112.relative_accuracy(list(map(astm_e112.area_and_grains, fields)))
    line_accuracy = astm_e112.relative_accuracy(list(map(astm_e112.area_and_intercepts, fields)))

    number = line_number = None
    if unit == "um" and mean_area:
        number = astm_e112.planimetric_number(mean_area)
    if unit == "um" and mean_intercept:
        line_number = astm_e112.intercept_number(mean_intercept)

    whole = WholeGrains.of(sections)
    has_whole = len(whole.diameters) > 0
    d10, d50, d90 = (whole.quantile(share) if has_whole else 0.0 for share in _PERCENTILES)
    elongation, direction = astm_e112.ratio_and_direction(
        astm_e112.stretch([each.census for each in in_one_plane(counted)])
    )
    coarsest_pixel = max(section.steps[1] for section in sections)
    return Measurement(
        unit=unit,
        fields=len(fields),
        area=area,
        grain_count=count,
        grain_size_number=number,
        grain_size_interval=_interval(number, accuracy, power=1),
        relative_accuracy=accuracy,
        mean_area=mean_area,
        mean_intercept=mean_intercept,
        intercept_grain_size_number=line_number,
        intercept_grain_size_interval=_interval(line_number, line_accuracy, power=2),
        intercept_relative_accuracy=line_accuracy,
        mean_diameter=whole.mean(whole.diameters) if has_whole else None,
        diameter_percentiles=(d10, d50, d90) if has_whole else None,
        spread=whole.spread if has_whole else None,
        aspect_ratio=whole.mean(whole.aspect_ratios) if has_whole else None,
        elongation=elongation,
        elongation_direction=direction,
        grains=np.concatenate([_rows(each) for each in counted]),
        warnings=(*warnings, *_doubts(count, (mean_intercept or math.inf) / coarsest_pixel)),
        _whole=whole,
    )


def _interval(
    number: float | None, accuracy: float | None, power: int
) -> tuple[float, float] | None:
    """Return the interval of a G that is the binary logarithm of a count to some power."""
    if number is None or accuracy is None:
        return None
    margin = power * accuracy / math.log(2)
    return number - margin, number + margin


def _rows(counted: CountedSection) -> NDArray[np.void]:
    """Return the rows of `Measurement.grains` for one section."""
    grains, origin = counted.census.grains, counted.origin
    rows = np.zeros(len(grains), GRAIN_ROW)
    rows["field"] = counted.field + 1
    rows["file"] = origin.file
    rows["section"] = f"{origin.axis}={origin.section}" if origin.axis else None
    height, width = counted.source_pixels
    rows["x"] = (origin.column or 0) + (grains["column"] + 0.5) * width - 0.5
    rows["y"] = (origin.row or 0) + (grains["row"] + 0.5) * height - 0.5
    for name in "area", "length", "width", "direction", "cut":
        rows[name] = grains[name]
    rows["diameter"] = equivalent_diameter(grains["area"])
    rows["aspect_ratio"] = grains["length"] / grains["width"]
    return rows


def _doubts(count: float, intercept_in_pixels: float) -> list[str]:
    """Return warnings if the grains are too few or too small to measure well."""
    doubts = []
    if count < _ENOUGH_GRAINS:
        doubts.append(
            f"Only {max(count, 0):.0f} grains were counted, and ASTM E112 asks for at least "
            f"{_ENOUGH_GRAINS}. Give more fields, or a lower magnification."
        )
    if intercept_in_pixels < _ENOUGH_PIXELS:
        doubts.append(
            f"The mean intercept is only {intercept_in_pixels:.1f} px, so the smallest grains are "
            "missed. Use a higher magnification, or a finer step."
        )
    return doubts
