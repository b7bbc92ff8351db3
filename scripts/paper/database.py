"""The database of ten random materials, queried with one to five windows."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import msearch
from msearch.report.figures.style import BLUE, GREY, RED
from paper.claim import Claim

COUNTS = range(1, 6)
PAPER = {1: 0.6, 4: 1.0}

Recipe = dict[str, Any]
Volume = NDArray[np.int32]
Windows = NDArray[np.bool_]


@dataclass(frozen=True)
class Sizes:
    side: int
    stored: int
    queried: int

    @classmethod
    def of(cls, quick: bool) -> "Sizes":
        return cls(64, 10, 5) if quick else cls(256, 100, 120)


def draw_materials(seed: int) -> tuple[list[Recipe], list[list[int]]]:
    """Ten recipes, and for each the seeds of a volume to store and of one to query."""
    rng = np.random.default_rng(seed)
    recipes = [_recipe(rng) for _ in range(10)]
    return recipes, [rng.integers(2**31, size=2).tolist() for _ in recipes]


def volumes_of(recipes: list[Recipe], seeds: Iterable[int], sizes: Sizes) -> Iterator[Volume]:
    for recipe, seed in zip(recipes, seeds, strict=True):
        yield msearch.synthesize((sizes.side,) * 3, seed=seed, **recipe)


@contextmanager
def index_of(volumes: Iterable[Volume], sizes: Sizes, seed: int) -> Iterator[msearch.Index]:
    with (
        TemporaryDirectory() as folder,
        msearch.Index.create(folder, 60, sizes.stored, scale="native") as index,
    ):
        for number, volume in enumerate(volumes):
            index.add(str(number), volume, seed=seed, kind="labels")
        yield index


def query_windows(volume: Volume, count: int, seed: int) -> Windows:
    cut = msearch.inspect(volume, windows=2 * count, scale="native", seed=seed, kind="labels")
    return cut.windows[cut.windows.any(axis=(1, 2))][:count]  # as a query does


def identified(index: msearch.Index, queries: list[Windows], count: int) -> float:
    """The share of queries of `count` windows for which `identify` has the right material first."""
    right = [
        index.query_windows(group, 1, score="combined").matches[0].material == str(number)
        for number, windows in enumerate(queries)
        for group in np.split(windows[: len(windows) // count * count], len(windows) // count)
    ]
    return float(np.mean(right))


def run(output: Path, quick: bool, seed: int) -> list[Claim]:
    sizes = Sizes.of(quick)
    # Queries come from a second volume, so that they share no grain with stored windows.
    recipes, seeds = draw_materials(seed)
    stored, asked = (volumes_of(recipes, own, sizes) for own in zip(*seeds, strict=True))
    with index_of(stored, sizes, seed) as index:
        queries = [query_windows(volume, sizes.queried, seed) for volume in asked]
        terms = np.array([score_terms(index, each) for each in queries])
        by_identify = {count: identified(index, queries, count) for count in PAPER}
    accuracy = {count: float(accuracies(terms, count).mean()) for count in COUNTS}
    _draw(terms[0, :, :5], accuracy).savefig(output / "database.png", dpi=120)
    place = int((terms[0, :, :5].mean(axis=1) > terms[0, 0, :5].mean()).sum()) + 1
    return [
        Claim(
            "Among ten materials, five windows of material 0 rank it first",
            f"Rank {place}",
            place == 1,
        ),
        Claim(
            "One window finds the right material about 60% of the time",
            f"{accuracy[1]:.0%}, and by `identify` {by_identify[1]:.0%}",
            accuracy[1] >= 0.5,
        ),
        Claim(
            "Four windows find it about 100% of the time",
            ", ".join(f"{accuracy[count]:.0%} with {count}" for count in COUNTS[1:])
            + f", and by `identify` {by_identify[4]:.0%} with 4",
            accuracy[4] >= 0.9,
        ),
    ]


def _recipe(rng: np.random.Generator) -> Recipe:
    """The paper randomises size, spread, grain types and shape, but gives no ranges."""
    diameter = rng.uniform(12, 36)
    recipe = {
        "diameter": diameter,
        "spread": rng.uniform(0.1, 0.5),
        "elongation": tuple(3 ** rng.random(3)),
    }
    second = {
        "second_diameter": diameter * rng.uniform(0.3, 0.6),
        "second_fraction": rng.uniform(0.1, 0.4),
    }
    return recipe | second if rng.random() < 0.5 else recipe


def score_terms(index: msearch.Index, windows: Windows, k: int = 3) -> NDArray[np.float64]:
    """Each material's term of the score for each window."""
    matches = sorted(
        index.query_windows(windows, k=k, exhaustive=True).matches, key=lambda m: m.material
    )
    distances = np.array([[each.distance for each in match.neighbours] for match in matches])
    terms: NDArray[np.float64] = index.window**2 / np.maximum(distances, 1)
    return terms


def accuracies(terms: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """For each material, from terms with the axes (true, scored, window). Each is used once."""
    usable = terms.shape[-1] // count * count
    scores = terms[..., :usable].reshape(10, 10, -1, count).mean(axis=-1)
    return np.asarray((scores.argmax(axis=1) == np.arange(10)[:, None]).mean(axis=1))


def _draw(terms: NDArray[np.float64], accuracy: dict[int, float]) -> Figure:
    figure = Figure((10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    errors = terms.std(axis=1, ddof=1) / np.sqrt(terms.shape[1])
    left.bar(range(10), terms.mean(axis=1), yerr=errors, color=[BLUE] + [GREY] * 9)
    left.set(title="Five windows of material 0", xticks=range(10), xlabel="Material")
    left.set_ylabel("Score, with its standard error (1/px)")
    right.plot(
        list(accuracy), 100 * np.array(list(accuracy.values())), "o-", color=BLUE, label="here"
    )
    right.plot(
        list(PAPER), [100 * each for each in PAPER.values()], "s", color=RED, label="the paper"
    )
    right.set(title="Accuracy", xticks=COUNTS, xlabel="Query windows", ylim=(0, 105))
    right.set_ylabel("Right material first (%)")
    right.legend(frameon=False)
    return figure
