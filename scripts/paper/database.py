"""The database of ten random materials, queried with one to five windows."""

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


def run(output: Path, quick: bool, seed: int) -> list[Claim]:
    side, stored, queried = (64, 10, 5) if quick else (256, 100, 120)
    rng = np.random.default_rng(seed)
    recipes = [_recipe(rng) for _ in range(10)]
    with (
        TemporaryDirectory() as folder,
        msearch.Index.create(folder, 60, stored, scale="native") as index,
    ):
        queries = []
        for number, recipe in enumerate(recipes):
            # Queries come from a second volume, so that they share no grain with stored windows.
            one, other = (
                msearch.synthesize((side,) * 3, seed=int(each), **recipe)
                for each in rng.integers(2**31, size=2)
            )
            index.add(str(number), one, seed=seed, kind="labels")
            cut = msearch.inspect(
                other, windows=2 * queried, scale="native", seed=seed, kind="labels"
            )
            queries.append(cut.windows[cut.windows.any(axis=(1, 2))][:queried])  # as a query does
        terms = np.array([_terms(index, each) for each in queries])
    accuracy = {count: _accuracy(terms, count) for count in COUNTS}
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
            f"{accuracy[1]:.0%}",
            accuracy[1] >= 0.5,
        ),
        Claim(
            "Four windows find it about 100% of the time",
            ", ".join(f"{accuracy[count]:.0%} with {count}" for count in COUNTS[1:]),
            accuracy[4] >= 0.9,
        ),
    ]


def _recipe(rng: np.random.Generator) -> dict[str, Any]:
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


def _terms(index: msearch.Index, windows: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Each material's term of the score for each window."""
    matches = sorted(
        index.query_windows(windows, exhaustive=True).matches, key=lambda m: m.material
    )
    distances = np.array([[each.distance for each in match.neighbours] for match in matches])
    terms: NDArray[np.float64] = index.window**2 / np.maximum(distances, 1)
    return terms


def _accuracy(terms: NDArray[np.float64], count: int) -> float:
    """`terms` has the axes (true material, scored material, window). No window is used twice."""
    usable = terms.shape[-1] // count * count
    scores = terms[..., :usable].reshape(10, 10, -1, count).mean(axis=-1)
    return float((scores.argmax(axis=1) == np.arange(10)[:, None]).mean())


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
