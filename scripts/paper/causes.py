"""Why some claims fail here: the statistics of the generator, and one change at a time."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from skimage.measure import regionprops

import msearch
from msearch.report.tables import Row
from paper import database
from paper.database import Recipe, Sizes, Volume
from paper.five import NAMES

#: The paper's table: the mean logarithm of a diameter. Its text gives 1 as 10 px.
LOG_DIAMETERS = {"EI": 1, "EII": 1.68, "RI": 1}
PAPER_AXES = {"EI": "1 : 1", "EII": "1 : 1", "RI": "0.5 : 0.25"}
#: Query windows of each material, in each variation of the database.
QUERIED = 40


def run(quick: bool, seed: int) -> str:
    logging.getLogger("msearch").setLevel(logging.ERROR)
    tables = [
        statistics(quick, seed),
        five_materials(quick, seed),
        [*protocols(quick, seed), *(materials(name, quick, seed) for name in MATERIALS)],
    ]
    return "\n\n".join(map(markdown, tables))


def markdown(rows: Iterable[Row]) -> str:
    rows = list(rows)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def statistics(quick: bool, seed: int) -> Iterator[Row]:
    """Of the grains that no face of a volume cuts."""
    for name, log_diameter in LOG_DIAMETERS.items():
        volume = msearch.synthesize((96 if quick else 160,) * 3, name, seed=seed)
        inner = volume[1:-1, 1:-1, 1:-1]
        counts = np.bincount(volume.ravel())
        is_whole = counts == np.bincount(inner.ravel(), minlength=len(counts))
        grains = [each for each in regionprops(volume) if is_whole[each.label]]
        logarithms = np.log([6 / math.pi * counts[each.label] for each in grains]) / 3
        z, y, x = np.mean([each.coords.std(axis=0) for each in grains], axis=0)
        yield {
            "Material": name,
            "Diameter in px, ours and the paper's": f"{math.exp(logarithms.mean()):.1f}, "
            f"{10 * math.exp(log_diameter - 1):.1f}",
            "σ of its logarithm": f"{logarithms.std():.2f}, 0.1",
            "Axes y : z, over x": f"{y / x:.2f} : {z / x:.2f}, {PAPER_AXES[name]}",
        }


def five_materials(quick: bool, seed: int) -> Iterator[Row]:
    """The paper gives no share for the second population, which DREAM.3D lays over the first."""
    shape, count = ((64,) * 3, 10) if quick else ((144,) * 3, 100)

    def windows(volume: Volume) -> database.Windows:
        structure = msearch.read(volume, kind="labels")
        return msearch.inspect(
            structure, window=40, windows=2 * count, scale="native", seed=seed
        ).windows

    volumes = {name: msearch.synthesize(shape, name, seed=seed + n) for n, name in enumerate(NAMES)}
    usual = {name: windows(volume) for name, volume in volumes.items()}
    matrix = msearch.synthesize(shape, "EI", seed=seed + len(NAMES))
    changes: dict[str, Callable[[str], Volume]] = {
        "A quarter, as in the presets": volumes.__getitem__,
        "A half": lambda name: msearch.synthesize(shape, name, second_fraction=0.5, seed=seed),
        "Three quarters": lambda name: msearch.synthesize(
            shape, name, second_fraction=0.75, seed=seed
        ),
        "A quarter, as spheres laid over EI": lambda name: _overlaid(
            matrix, np.full(3, {"BI": 2.5, "BII": 10}[name]), 0.25, seed
        ),
    }
    for change, make in changes.items():
        sides = usual | {name: windows(make(name)) for name in ("BI", "BII")}
        found = msearch.compare_all(sides)
        row = {"Second population": change}
        for origin in "EI", "EII":
            distances = found.distances[found.names.index(origin)]
            ranked = sorted(zip(distances, found.names, strict=True))
            texts = [f"{name} {each:.2f}" for each, name in ranked if name != origin]
            row[f"From {origin}"] = ", ".join(texts)
        yield row | {"Nearest to itself": found.names[int(np.diag(found.distances).argmin())]}


def protocols(quick: bool, seed: int) -> Iterator[Row]:
    """The ten materials of the experiment, asked in other ways."""
    sizes = _sizes(quick)
    recipes, seeds = database.draw_materials(seed)
    volumes = list(database.volumes_of(recipes, [first for first, _ in seeds], sizes))
    queries = [database.query_windows(volume, sizes.queried, seed + 1) for volume in volumes]
    with database.index_of(volumes, sizes, seed) as index:
        yield _row("Queries from the stored volumes, as in the paper", index, queries)
        yield _row("The nearest window, and not the third", index, queries, k=1)


def _spaced(finest: float, coarsest: float) -> Callable[[list[Recipe]], list[Recipe]]:
    """Each material keeps its rank in size, and its second population its ratio to the first."""

    def change(recipes: list[Recipe]) -> list[Recipe]:
        ranked = sorted(recipes, key=lambda recipe: recipe["diameter"])
        return [
            recipe
            | {key: recipe[key] * size / recipe["diameter"] for key in recipe if "diameter" in key}
            for recipe, size in zip(
                ranked, np.geomspace(finest, coarsest, len(ranked)), strict=True
            )
        ]

    return change


def _stretched(recipes: list[Recipe]) -> list[Recipe]:
    return [each | {"elongation": tuple(np.square(each["elongation"]))} for each in recipes]


_REDRAWN = "Ten other random materials"
MATERIALS: dict[str, Callable[[list[Recipe]], list[Recipe]]] = {
    _REDRAWN: list,
    "Diameters in even steps from 12 to 36 px": _spaced(12, 36),
    "Diameters in even steps from 10 to 80 px": _spaced(10, 80),
    "Axes stretched by up to 9": _stretched,
}


def materials(name: str, quick: bool, seed: int) -> Row:
    """Other materials, which are asked with windows of the stored volumes."""
    sizes = _sizes(quick)
    recipes, seeds = database.draw_materials(seed + (name == _REDRAWN))
    firsts = [first for first, _ in seeds]
    volumes = list(database.volumes_of(MATERIALS[name](recipes), firsts, sizes))
    queries = [database.query_windows(volume, sizes.queried, seed + 1) for volume in volumes]
    with database.index_of(volumes, sizes, seed) as index:
        return _row(name, index, queries)


def _sizes(quick: bool) -> Sizes:
    sizes = Sizes.of(quick)
    return replace(sizes, queried=min(sizes.queried, QUERIED))


def _row(name: str, index: msearch.Index, queries: list[database.Windows], k: int = 3) -> Row:
    fewest = min(map(len, queries))
    queries = [each[:fewest] for each in queries]
    terms = np.array([database.score_terms(index, each, k) for each in queries])
    one, four = (database.accuracies(terms, count) for count in database.PAPER)
    by_identify = (database.identified(index, queries, count) for count in database.PAPER)
    return {
        "Change": name,
        "`knn`": f"{one.mean():.0%}, {four.mean():.0%}",
        "Its best material": f"{one[four.argmax()]:.0%}, {four.max():.0%}",
        "`identify`": ", ".join(f"{each:.0%}" for each in by_identify) if k == 3 else "",
    }


def _overlaid(volume: Volume, radii: np.ndarray, share: float, seed: int) -> Volume:
    """Lay ellipsoids that do not overlap over a volume, until they fill a share of it."""
    rng = np.random.default_rng(seed)
    reach = np.floor(radii).astype(int)
    offsets = np.ogrid[tuple(slice(-each, each + 1) for each in reach)]
    body = sum((offset / radius) ** 2 for offset, radius in zip(offsets, radii, strict=True)) <= 1
    # A margin lets them reach out of the volume, as grains do.
    padded = np.pad(volume, np.column_stack([2 * reach, 2 * reach]))
    first = label = int(volume.max())
    wanted = share * np.prod(volume.shape + 2 * reach) / np.sum(body)
    while label - first < wanted:
        corner = rng.integers(volume.shape + 2 * reach)
        box = padded[tuple(map(slice, corner, corner + 2 * reach + 1))]
        if box[body].max() <= first:
            label += 1
            box[body] = label
    return np.asarray(padded[tuple(map(slice, 2 * reach, 2 * reach + volume.shape))])
