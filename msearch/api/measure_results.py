"""`Measurement`, the grain size and shape of one specimen."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.notebook import Tabular
from msearch.common.serialization import ToDict
from msearch.grains.crystallography import Crystallography
from msearch.grains.pole_figures import pole_figures
from msearch.grains.size_distribution import WholeGrains
from msearch.grains.summary import GrainSummary

#: A row of `Measurement.grains`.
GRAIN_ROW = np.dtype(
    [
        ("field", int),
        ("file", object),
        ("section", object),
        ("x", float),
        ("y", float),
        ("area", float),
        ("diameter", float),
        ("length", float),
        ("width", float),
        ("aspect_ratio", float),
        ("direction", float),
        ("cut", bool),
    ]
)
#: A row of `Measurement.orientations`.
ORIENTATION_ROW = np.dtype(
    [("phase", object), ("share", float), ("phi1", float), ("Phi", float), ("phi2", float)]
)


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(ToDict, Tabular):
    """The grain size and shape of one specimen, by the procedures of ASTM E112.

    Returned by `measure`. Draw it with `plot`, or report it with `to_html`. Lengths are in `unit`,
    and areas in its square. Angles are in degrees from 0 to 180, anticlockwise from x as a picture
    is seen. A figure is None where there is nothing to work it out from.

    Attributes
    ----------
    unit : {"um", "px"}
        Micrometres, or pixels if there is no pixel size. There is then no G.
    fields : int
        Number of fields of view. Intervals and relative accuracies need at least two.
    area : float
        The area that grains fill, without what is masked.
    grain_count : float
        The planimetric count. A grain that the edge cuts counts half, and in a corner a quarter.
    grain_size_number : float or None
        The ASTM grain size number G, by the planimetric procedure.
    grain_size_interval : tuple of (float, float) or None
        Its 95% interval, from the scatter between fields.
    relative_accuracy : float or None
        Half the 95% interval of the grains per area, as a share of that. E112 accepts 0.1.
    mean_area : float or None
        `area` over `grain_count`.
    mean_intercept : float or None
        The mean lineal intercept, over all directions.
    intercept_grain_size_number : float or None
        G from `mean_intercept`.
    intercept_grain_size_interval : tuple of (float, float) or None
        Its 95% interval, from the scatter between fields.
    intercept_relative_accuracy : float or None
        Half the 95% interval of the intercepts per length, as a share of that.
    mean_diameter : float or None
        The mean equivalent-circle diameter. Like the next three, it is that of the whole grains,
        weighted to make up for the edge, which cuts large grains more often.
    diameter_percentiles : tuple of (float, float, float) or None
        The diameters that 10%, 50% and 90% of the grains do not exceed.
    spread : float or None
        The standard deviation of the diameters, over their mean.
    aspect_ratio : float or None
        The mean of each grain's length over its width, whichever way it points.
    elongation : float
        The longest mean intercept of any direction, over the shortest. It is near 1 unless the
        grains point one way. In a volume, it is that of the sections across z.
    elongation_direction : float
        The direction of the longest mean intercept.
    grains : numpy structured array
        A row for each grain of 5 px or more. Its `field`, from 1, `file` and any `section`, such as
        `"z=12"`, say where it was seen, and `x` and `y` give its centre in the source's pixels. It
        has an `area` and an equivalent `diameter`; the `length`, `width`, `aspect_ratio` and
        `direction` of the ellipse with its moments; and whether the edge or a mask has `cut` it.
    warnings : tuple of str
        Doubts about the sources, and about too few or too small grains.
    phase_fractions : dict of str to float, or None
        Each phase's share of the area, by its name and Laue group. Like all that follows, it is
        None without orientations, and is the same whether twins are merged or kept.
    twin_fraction : float or None
        The share of the area in twins. It is None if no twin law is known for any phase.
    boundary_fractions : dict of str to float, or None
        The shares of the boundary length that are `"low_angle"`, `"twin"`, between two phases
        (`"phase"`), and else `"high_angle"`.
    disorientations : dict of str to list of float, or None
        For each phase, the shares of its own boundaries' length in classes of 5°, from 0.
    orientations : numpy structured array or None
        A row for each grain and each twin, which is not in the order of `grains`. It has the
        `phase`, the `share` of the area, and the mean `phi1`, `Phi` and `phi2` in degrees.
    """

    unit: Literal["um", "px"]
    fields: int
    area: float
    grain_count: float
    grain_size_number: float | None
    grain_size_interval: tuple[float, float] | None
    relative_accuracy: float | None
    mean_area: float | None
    mean_intercept: float | None
    intercept_grain_size_number: float | None
    intercept_grain_size_interval: tuple[float, float] | None
    intercept_relative_accuracy: float | None
    mean_diameter: float | None
    diameter_percentiles: tuple[float, float, float] | None
    spread: float | None
    aspect_ratio: float | None
    elongation: float
    elongation_direction: float
    grains: NDArray[np.void]
    warnings: tuple[str, ...]
    _whole: WholeGrains
    phase_fractions: dict[str, float] | None = None
    twin_fraction: float | None = None
    boundary_fractions: dict[str, float] | None = None
    disorientations: dict[str, list[float]] | None = None
    orientations: NDArray[np.void] | None = None
    _crystallography: Crystallography | None = None
    #: The phases in which no twins were looked for.
    _without_twin_law: tuple[str, ...] = ()
    #: The reading options, for a report.
    _settings: dict[str, Any] = field(default_factory=dict)
    #: Whether the figures are those that an index keeps, so that `grains` is only a sample.
    _is_stored: bool = False
    #: Then the distribution of the whole fields, if the index has it in `unit`.
    _summary: GrainSummary | None = None

    @cached_property
    def pole_figures(self) -> dict[str, dict[str, NDArray[np.float64]]] | None:
        """The pole figures by phase and then by pole, such as `"{111}"`, or None.

        Each is a square array of multiples of a random distribution: the upper hemisphere in
        equal-area projection, with X to the right, Y to the top, and NaN outside the circle.
        """
        grains = self._crystallography
        if grains is None:
            return None
        return {str(each): pole_figures(grains, at) for at, each in enumerate(grains.phases)}

    def __repr__(self) -> str:
        count = round(self.grain_count) if self._is_stored else len(self.grains)
        parts = [f"{count} grains in {self.fields} field{'' if self.fields == 1 else 's'}"]
        if self.grain_size_number is not None:
            parts.append(f"G {self.grain_size_number:.1f}")
        if self.mean_intercept is not None:
            parts.append(f"mean intercept {self.mean_intercept:.4g} {self.unit}")
        return f"<Measurement: {', '.join(parts)}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the measurement in JSON's types.

        Returns
        -------
        dict
            The attributes by name, with ``grains`` as a list that has a dict for each row.
        """
        names = GRAIN_ROW.names or ()
        rows = [dict(zip(names, row, strict=True)) for row in self.grains.tolist()]
        document = super().to_dict() | {"grains": rows}
        document.pop("orientations", None)  # which is an array, or None
        return document
