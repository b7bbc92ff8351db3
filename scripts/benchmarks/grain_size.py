"""The error of the ASTM grain size number: on generated maps, and on raw micrographs.

Each generated field is cut from the middle of a larger map. Its true G comes from the whole areas
of the grains there: each counts for the share of it that is in sight.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import numpy as np

import msearch
from msearch.common.defaults import Detector
from msearch.grains.astm_e112 import planimetric_number
from msearch.grains.boundary import Mask
from msearch.report.tables import Row, table

SIDE = 400
MARGIN = 150
TRIALS = 10
NUMBERS = "grain_size_number", "intercept_grain_size_number"

_ROWS, _COLUMNS = np.indices((SIDE, SIDE))
MASKS: dict[str, Callable[[np.random.Generator], Mask | None]] = {
    "no mask": lambda _: None,
    "half": lambda _: _COLUMNS + _ROWS // 3 < SIDE * 2 // 3,
    "disc": lambda _: np.hypot(_ROWS - SIDE / 2, _COLUMNS - SIDE / 2) < SIDE / 2,
    "scratches": lambda _: (_COLUMNS + _ROWS // 2) % 70 > 5,
    "spots": lambda rng: np.kron(rng.random((SIDE // 10,) * 2) > 0.1, np.ones((10, 10))) > 0,
}
RECIPES: dict[str, dict[str, Any]] = {
    "d = 8 px": {"diameter": 8},
    "d = 20 px": {"diameter": 20},
    "d = 45 px": {"diameter": 45},
    "wide spread": {"diameter": 20, "spread": 0.5},
    "elongated 3:1": {"diameter": 20, "elongation": 3},
    "two sizes": {"diameter": 12, "second_diameter": 40, "second_fraction": 0.5},
}


def run(samples: Path | None) -> None:
    print(f"\nPlanimetric G less the true one, on {TRIALS} maps of {SIDE} px: mean, and worst")
    print(table([_generated(name) for name in RECIPES], list(MASKS)))
    if samples:
        print("\nG of raw micrographs less that of their tracings: planimetric, and by intercepts")
        rows = [
            _traced(f"iron {path.stem}", path, path.parents[1] / "masks" / path.name)
            for path in sorted(samples.glob("micrographs/iron/images/*"))
        ]
        nist = samples / "micrographs" / "nist"
        traced = nist / "grains_steel_highlighted_segmented.tif"
        rows.append(_traced("NIST steel", nist / "grain_structures_steel.tif", traced))
        print(table(rows, list(rows[0])[1:]))


def _generated(name: str) -> Row:
    errors: dict[str, list[float]] = {mask: [] for mask in MASKS}
    for seed in range(TRIALS):
        whole = msearch.synthesize((SIDE + 2 * MARGIN,) * 2, seed=seed, **RECIPES[name])
        field = whole[MARGIN:-MARGIN, MARGIN:-MARGIN]
        share_of_grain = 1 / np.bincount(whole.ravel())[1:][field - 1]
        for mask, make in MASKS.items():
            keep = make(np.random.default_rng(seed))
            truth = planimetric_number(1 / share_of_grain[... if keep is None else keep].mean())
            found = msearch.measure(field, kind="labels", pixel_size="1um", mask=keep)
            errors[mask].append((found.grain_size_number or np.nan) - truth)
    cells = {mask: f"{np.mean(e):+.3f}, {np.abs(e).max():.3f}" for mask, e in errors.items()}
    return {"grains": name} | cells


def _traced(name: str, picture: Path, tracing: Path) -> Row:
    traced = msearch.measure(msearch.read(tracing, pixel_size="1um"))
    row: Row = {"picture": name}
    for detector in get_args(Detector):
        raw = msearch.measure(msearch.read(picture, pixel_size="1um", detector=detector))
        errors = [getattr(raw, number) - getattr(traced, number) for number in NUMBERS]
        row[detector] = ", ".join(f"{error:+.2f}" for error in errors)
    return row
