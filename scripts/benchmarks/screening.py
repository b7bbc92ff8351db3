"""What `screen` finds, how often it marks sound material, and how long it takes.

Generated maps have seeds from 1,000 on. The constants were chosen on those below, and on the steels
at their lower magnifications, though all the sound steels informed the choice of traits.
"""

import logging
from collections.abc import Callable, Iterator
from itertools import count, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import msearch
from benchmarks.common import timed
from benchmarks.rendering import micrograph
from msearch.grains.boundary import Mask
from msearch.report.tables import Row, table

SIDE = 900
PATCH = 240
TRIALS = 10
#: Sound maps that are screened against a stored material too, which is slower.
STORED_TRIALS = 15
SOUND_MAPS: dict[str, tuple[int, dict[str, Any]]] = {
    "20 px grains": (100, {}),
    "a spread of 0.5": (25, {"spread": 0.5}),
}
#: The side of the square of one steel that is pasted into another, in pixels.
PASTED = 720
LARGE_SIDE = 4000

Labels = NDArray[np.int32]
Seeds = Iterator[int]
#: Changes a sound map, and returns the pixels that it changed.
Flaw = Callable[[Labels, Seeds], Mask]


def run(samples: Path | None, seed: int) -> None:
    logging.getLogger("msearch").setLevel(logging.ERROR)
    seeds = count(1000 * (seed + 1))
    print(f"\nFlaws in {TRIALS} maps of {SIDE} px, each against another: mean, and worst")
    rows = _flaws(seeds)
    print(table(rows, list(rows[0])[2:]))
    print("\nSound maps, each against the one before")
    rows = [_sound(name, seeds) for name in SOUND_MAPS]
    print(table(rows, list(rows[0])[1:]))
    if samples:
        print(f"\nSteels against their four other fields, with {PASTED} px of another pasted in")
        rows = list(_steels(samples / "collections" / "steels"))
        print(table(rows, list(rows[0])[2:]))
    print(f"\n{speed(seeds)}")


def _paste(labels: Labels, box: tuple[slice, slice], seeds: Seeds, **recipe: Any) -> Mask:
    labels[box] = labels.max() + msearch.synthesize(labels[box].shape, seed=next(seeds), **recipe)
    changed = np.zeros(labels.shape, bool)
    changed[box] = True
    return changed


def _patch(labels: Labels, seeds: Seeds) -> Mask:
    top, left = np.random.default_rng(next(seeds)).integers(SIDE - PATCH + 1, size=2)
    return _paste(labels, np.s_[top : top + PATCH, left : left + PATCH], seeds, elongation=2.2)


def _grain(labels: Labels, seeds: Seeds) -> Mask:
    """The grains whose centres lie within 40 px of a point become one."""
    row, column = np.random.default_rng(next(seeds)).integers(100, SIDE - 100, size=2)
    areas = np.maximum(np.bincount(labels.ravel()), 1)
    y, x = (np.bincount(labels.ravel(), each.ravel()) / areas for each in np.indices(labels.shape))
    changed: Mask = (np.hypot(y - row, x - column) < 40)[labels]
    labels[changed] = labels.max() + 1
    return changed


def _band(labels: Labels, seeds: Seeds) -> Mask:
    return _paste(labels, np.s_[400:480, :], seeds, diameter=10)


def _zone(labels: Labels, seeds: Seeds) -> Mask:
    """Grains of 44, 30, 15 and 11 px lie in strips side by side."""
    strips = {44: (300, 420), 30: (420, 470), 15: (470, 520), 11: (520, 600)}
    pasted = [_paste(labels, np.s_[:, a:b], seeds, diameter=d) for d, (a, b) in strips.items()]
    return np.asarray(np.any(pasted, axis=0))


#: Each flaw, and the kind of region that it should be called.
FLAWS: dict[str, tuple[Flaw, str]] = {
    f"{PATCH} px patch of 2.2:1 grains": (_patch, "grain shape"),
    "One grain of 80 px": (_grain, "abnormal grain"),
    "80 px band of 10 px grains": (_band, "fine grains"),
    "300 px zone of 44 to 11 px grains": (_zone, "heat-affected zone"),
}


def _field(seeds: Seeds, **recipe: Any) -> Labels:
    return msearch.synthesize((SIDE, SIDE), seed=next(seeds), **recipe)


def _stored(structure: msearch.Microstructure) -> msearch.Stored:
    with TemporaryDirectory() as folder, msearch.Index.create(folder) as index:
        index.add("accepted", structure)
        return index.stored("accepted")


def _flaws(seeds: Seeds) -> list[Row]:
    outcomes: dict[tuple[str, str], list[tuple[float, float, bool]]] = {}
    for _ in range(TRIALS):
        accepted, sound = msearch.read(_field(seeds), kind="labels"), _field(seeds)
        references: dict[str, Any] = {"map": accepted, "stored": _stored(accepted)}
        for name, (flaw, kind) in FLAWS.items():
            changed = flaw(labels := sound.copy(), seeds)
            structure = msearch.read(labels, kind="labels")
            for form, reference in references.items():
                found = msearch.screen(structure, reference)
                is_named = [region.kind for region in found.regions] == [kind]
                outcome = found.mask[changed].mean(), found.mask[~changed].mean(), is_named
                outcomes.setdefault((name, form), []).append(outcome)
    rows = []
    for (name, form), each in outcomes.items():
        inside, around, named = np.transpose(each)
        rows.append(
            {
                "flaw": name,
                "reference": form,
                "marked": f"{inside.mean():.0%}, {inside.min():.0%}",
                "marked around it": f"{around.mean():.1%}, {around.max():.1%}",
                "one region, rightly named": f"{named.sum():.0f}/{TRIALS}",
            }
        )
    return rows


def _sound(name: str, seeds: Seeds) -> Row:
    maps, recipe = SOUND_MAPS[name]
    shares: dict[str, list[float]] = {"map": [], "stored": []}
    structures = (msearch.read(_field(seeds, **recipe), kind="labels") for _ in range(maps + 1))
    for number, (before, structure) in enumerate(pairwise(structures)):
        shares["map"].append(msearch.screen(structure, before).marked_share)
        if number < STORED_TRIALS:
            shares["stored"].append(msearch.screen(structure, _stored(before)).marked_share)
    return {"maps": name} | {
        f"{form}: alarms, area": f"{np.count_nonzero(each)}/{len(each)}, {np.mean(each):.3%}"
        for form, each in shares.items()
    }


def _steels(folder: Path) -> Iterator[Row]:
    """Each field gets a square of the next steel, at the same of its two magnifications."""
    names = [
        ["435Q_500", "SUJ2QT_500", "SUS304_200"],
        ["435Q_1000", "SUJ2QT_1000", "SUS304_500"],
    ]
    for trio in names:
        for host, guest in zip(trio, trio[1:] + trio[:1], strict=True):
            files, others = (sorted(folder.glob(f"*/{name}_*.jpg")) for name in (host, guest))
            fields = [msearch.read(file) for file in files]
            alarms, inside, around = 0, [], []
            for number, (file, other) in enumerate(zip(files, others, strict=True)):
                reference = fields[:number] + fields[number + 1 :]
                alarms += bool(msearch.screen(fields[number], reference).regions)
                picture = np.array(Image.open(file))
                changed = np.zeros(picture.shape[:2], bool)
                changed[100 + 130 * number :, 100 + 250 * number :][:PASTED, :PASTED] = True
                picture[changed] = np.asarray(Image.open(other))[changed]
                mask = msearch.screen(picture, reference).mask
                inside.append(mask[changed].mean())
                around.append(mask[~changed].mean())
            yield {
                "steel": host,
                "pasted": guest,
                "alarms without it": f"{alarms}/{len(files)}",
                "a quarter or more marked": f"{np.sum(np.array(inside) >= 0.25)}/{len(files)}",
                "marked": f"{np.mean(inside):.0%}",
                "marked around it": f"{np.mean(around):.1%}",
            }


def speed(seeds: Seeds) -> str:
    """The large map is four by four mirrored copies of one, which is much quicker to make."""
    quarter = LARGE_SIDE // 4
    labels, accepted = (msearch.synthesize((quarter,) * 2, seed=next(seeds)) for _ in range(2))
    margins = (0, LARGE_SIDE - quarter)
    picture = np.pad(micrograph(labels, "etched"), margins, mode="symmetric")
    reference = micrograph(accepted, "etched", seed=1)
    msearch.read(reference)  # loads the detector
    reading, _ = timed(msearch.read, picture)
    whole, _ = timed(msearch.screen, picture, reference)
    of_labels, _ = timed(msearch.screen, np.pad(labels, margins, mode="symmetric"), accepted)
    return (
        f"Reading a {LARGE_SIDE:,}² micrograph takes {reading:.1f} s. With the reading of both "
        f"sides, screening it takes {whole / reading:.2f} times that, and a label map "
        f"{of_labels / reading:.2f} times."
    )
