"""Grain size and elongation by the planimetric and intercept procedures of ASTM E112."""

import math
from collections.abc import Sequence

import numpy as np

from msearch.grains.census import Census, Values

#: G for one grain in a square millimetre, and for a mean intercept of a millimetre. Origin: the
#: equations of ASTM E112.
_G_AT_ONE_GRAIN_PER_MM2 = -2.954
_G_AT_INTERCEPT_OF_ONE_MM = -3.288
_UM_PER_MM = 1000

#: The quantile of the upper end of a 95% interval.
UPPER_QUANTILE = 0.975
#: Greatest elongation that is reported. Parallel lines would have an infinite one.
_MAX_ELONGATION = 100


def planimetric_number(mean_area: float) -> float:
    """Return the grain size number G for a mean grain area in µm².

    >>> round(planimetric_number(504), 2)
    8.0
    """
    return _G_AT_ONE_GRAIN_PER_MM2 + math.log2(_UM_PER_MM**2 / mean_area)


def intercept_number(mean_intercept: float) -> float:
    """Return the grain size number G for a mean lineal intercept in µm.

    >>> round(intercept_number(20), 2)
    8.0
    """
    return _G_AT_INTERCEPT_OF_ONE_MM + 2 * math.log2(_UM_PER_MM / mean_intercept)


def area_and_grains(sections: Sequence[Census]) -> tuple[float, float]:
    """Return the area that grains fill in some sections, and their planimetric count."""
    return (
        math.fsum(section.tallies["area"].sum() for section in sections),
        math.fsum(section.tallies["grains"].sum() for section in sections),
    )


def area_and_intercepts(sections: Sequence[Census]) -> tuple[float, float]:
    """Return an area, and the intercepts on test lines that lie a unit apart in it.

    Their ratio is the mean intercept, over all directions alike.
    """
    intercepts = []
    for section in sections:
        # The range of angles that each direction stands for.
        diagonal = math.atan2(*section.steps)
        shares = np.array([diagonal, math.pi / 2 - diagonal, math.pi / 4, math.pi / 4]) / math.pi
        area = section.tallies["area"].sum()
        intercepts.append(area * float(np.sum(shares * _intercepts_per_length(section))))
    return area_and_grains(sections)[0], math.fsum(intercepts)


def relative_accuracy(fields: Sequence[tuple[float, float]]) -> float | None:
    """Return the half-width of the 95% interval of a count per area, as a share of that.

    Each field gives its area and its count. For equal areas this is E112's t × s ÷ √n over the
    mean. It is None for one field.
    """
    from scipy.special import stdtrit

    freedom = len(fields) - 1
    total = math.fsum(count for _, count in fields)
    if freedom < 1 or total <= 0:
        return None
    density = total / math.fsum(area for area, _ in fields)
    squares = math.fsum((count - density * area) ** 2 for area, count in fields)
    error = math.sqrt(squares * len(fields) / freedom) / total
    return float(stdtrit(freedom, UPPER_QUANTILE)) * error


def stretch(sections: Sequence[Census]) -> complex:
    """Return how the grains of some sections are elongated together, from directed intercepts.

    The modulus is the logarithm of the ratio between the longest and the shortest mean intercept.
    The argument is twice the angle of the longest, anticlockwise from x.
    """
    # If round grains are stretched, the square of the intercepts per length along a direction θ
    # is a + b cos 2θ + c sin 2θ. Each section's own fit is weighted by its area.
    fits = [_fit_directions(section) * section.tallies["area"].sum() for section in sections]
    mean, cosine, sine = (math.fsum(fit[term] for fit in fits) for term in range(3))
    swing = math.hypot(cosine, sine)
    if not swing:
        return 0j
    fewest = max(mean - swing, (mean + swing) / _MAX_ELONGATION**2)
    return -complex(cosine, sine) / swing * math.log((mean + swing) / fewest) / 2


def ratio_and_direction(stretched: complex) -> tuple[float, float]:
    """Return a `stretch` as a ratio of 1 or more, and an angle from 0 to 180 degrees."""
    angle = math.degrees(math.atan2(stretched.imag, stretched.real) / 2)
    return math.exp(abs(stretched)), round(angle, 6) % 180


def _intercepts_per_length(section: Census) -> Values:
    """Return the intercepts on a unit length of test line, in each of the four directions."""
    lines = section.tallies["lines"].sum(axis=0)
    intercepts = section.tallies["intercepts"].sum(axis=0)
    per_length: Values = np.divide(intercepts, lines, out=np.zeros(len(lines)), where=lines > 0)
    return per_length


def _fit_directions(section: Census) -> Values:
    """Return the terms a, b and c of `stretch` for one section."""
    along_x, along_y, falling, rising = _intercepts_per_length(section) ** 2
    diagonal = math.atan2(*section.steps)
    return np.array(
        [
            (along_x + along_y) / 2,
            (along_x - along_y) / 2,
            (rising - falling) / (2 * math.sin(2 * diagonal)),
        ]
    )
