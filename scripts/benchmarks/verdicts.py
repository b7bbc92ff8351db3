"""The verdicts of `compare` on real fields: of one steel specimen, and of unlike materials.

Every setting is the default but `windows`. That saves solving pairs, and leaves the windows that
the traits are measured on as they are.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations, product
from pathlib import Path
from typing import Any

import msearch
from msearch.report.tables import Row, table

#: The steel that was in view when the traits and the tolerance were chosen. Nothing else here was.
TUNING_STEEL = "SUS304"
#: One field of each of some unlike materials. Those without a pixel size are compared in pixels.
UNLIKE = {
    "iron": "micrographs/iron/images/001.tif",
    "NIST steel": "micrographs/nist/grain_structures_steel.tif",
    "lamellar Ti-6Al-4V": "micrographs/nist/sem_alpha_beta_ti_6al_4v.tif",
    "ice": "micrographs/ice/micro.bmp",
    "TBM": "micrographs/tbm/masks/21-0-256.png",
    "SUS304": "collections/steels/SUS304/SUS304_500_2.jpg",
    "435Q": "collections/steels/435Q/435Q_500_2.jpg",
    "SUJ2QT": "collections/steels/SUJ2QT/SUJ2QT_500_2.jpg",
    "equiaxed Ti-6Al-4V": "ebsd/pymicro/Ti64-200x200.ang",
    "EDAX scan": "ebsd/ebsdlib/EdaxAngOnly.h5",
    "magnesium": "ebsd/mtex/twins.ctf",
}
WINDOWS = 10

Fields = list[msearch.Microstructure]


def run(samples: Path | None) -> None:
    if not samples:
        print("\nThe verdicts on real fields need MSEARCH_SAMPLES.")
        return
    steels = {
        folder.name: _by_magnification(folder)
        for folder in sorted(samples.glob("collections/steels/*/"))
    }
    rows = []
    for name, (low, high) in steels.items():
        name += " (tuning)" * (name == TUNING_STEEL)
        halves = [(fields[:2], fields[2:]) for fields in (low, high)]
        rows += [
            _count(f"{name}, one magnification", [*combinations(low, 2), *combinations(high, 2)]),
            _count(f"{name}, two magnifications", product(low, high)),
            _count(f"{name}, two fields against three", halves),
        ]
    print("\nFields of one specimen")
    print(table(rows, list(rows[0])[1:]))

    unlike = [msearch.read(samples / path) for path in UNLIKE.values()]
    of_two_steels = [
        (a, b)
        for (first, _), (second, _) in combinations(steels.values(), 2)
        for a, b in product(first, second)
    ]
    all_fields = [low + high for low, high in steels.values()]
    rows = [
        _count(f"One field each of {len(unlike)} materials", combinations(unlike, 2)),
        _count("One field each of two steels", of_two_steels),
        _count("All fields of two steels", combinations(all_fields, 2)),
    ]
    print("\nUnlike materials")
    print(table(rows, list(rows[0])[1:]))


def _by_magnification(folder: Path) -> tuple[Fields, Fields]:
    """A steel's fields at the lower magnification, and those at the higher."""
    fields: dict[int, Fields] = {}
    for path in sorted(folder.glob("*.jpg")):
        magnification = int(path.stem.split("_")[1])
        fields.setdefault(magnification, []).append(msearch.read(path, magnification=magnification))
    return fields[min(fields)], fields[max(fields)]


def _count(name: str, pairs: Iterable[tuple[Any, Any]]) -> Row:
    outcomes = Counter(_outcome(a, b) for a, b in pairs)
    counts = {each: outcomes[each] for each in ("same", "undecided", "different", "refused")}
    return {"pairs of": name, "pairs": outcomes.total(), **counts}


def _outcome(a: Any, b: Any) -> str:
    try:
        return msearch.compare(a, b, windows=WINDOWS).test.verdict
    except msearch.InputError:  # beside far coarser grains, a small map holds no window
        return "refused"
