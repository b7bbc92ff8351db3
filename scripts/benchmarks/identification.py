"""How often `identify` names the right material from one raw picture, and how honestly."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import msearch
from benchmarks import micrographs, picture_baselines
from benchmarks.micrographs import Micrograph, Reader, Split
from msearch.common.defaults import WINDOW
from msearch.grains.microstructure import field_size
from msearch.report.tables import Row, table
from msearch.search.evaluation import SURE
from msearch.windows.scaling import choose_scale

_BASELINES = {
    "local binary patterns": picture_baselines.binary_patterns,
    "the network alone": picture_baselines.network_alone,
}
_SCORES = {
    "identify": "combined",
    "its geometry alone": "geometry",
    "its appearance alone": "appearance",
    "likelihood": "likelihood",
    "knn": "knn",
}
#: Every so many pictures of one collection are asked of the other, as outsiders.
_UHCS_STEP, _STEELS_STEP = 7, 3


@dataclass(frozen=True)
class Trial:
    splits: list[Split]
    outsiders: list[Micrograph]
    appearance: bool = True


@dataclass
class Tally:
    """For each row of the table, whether each picture was set aside, and its outcome."""

    rows: defaultdict[str, list[tuple[bool, bool]]] = field(
        default_factory=lambda: defaultdict(list)
    )

    def count(self, row: str, picture: Micrograph, outcome: bool) -> None:
        self.rows[row].append((picture.is_set_aside, outcome))

    def cells(self, only_set_aside: bool) -> Row:
        cells = {}
        for row, pairs in self.rows.items():
            if kept := [outcome for aside, outcome in pairs if aside or not only_set_aside]:
                cells[row] = f"{sum(kept)}/{len(kept)} {sum(kept) / len(kept):4.0%}"
        return cells


def run(samples: Path, read: Reader = msearch.read, only: Sequence[str] = ()) -> None:
    tallies = {
        name: _measure(trial)
        for name, trial in _trials(samples, read).items()
        if not only or name in only
    }
    for title, only_set_aside in ("Pictures that were set aside", True), ("All pictures", False):
        columns = {name: tally.cells(only_set_aside) for name, tally in tallies.items()}
        names = dict.fromkeys(row for cells in columns.values() for row in cells)
        rows = [{"": row} | {n: cells.get(row) for n, cells in columns.items()} for row in names]
        print(f"\n{title}, one a query\n{table(rows, list(columns))}")


def _trials(samples: Path, read: Reader) -> dict[str, Trial]:
    uhcs, steels = micrographs.uhcs(samples, read), micrographs.steels(samples, read)
    others = micrographs.others(samples, read)
    not_uhcs, not_steels = others + steels[::_STEELS_STEP], others + uhcs[::_UHCS_STEP]
    across = micrographs.across_magnifications(steels)
    return {
        # Only some of its pictures have a pixel size, for which `build` chooses this scale.
        "uhcs": Trial(micrographs.by_group(uhcs, "grain"), not_uhcs),
        "steels": Trial(micrographs.by_group(steels), not_steels),
        "other magnification": Trial(across, not_steels),
        "the same, one field": Trial(list(map(micrographs.with_one_field, across)), not_steels),
        "steels, no appearance": Trial(micrographs.by_group(steels), others, appearance=False),
        "other magn., no appearance": Trial(across, others, appearance=False),
    }


def _measure(trial: Trial) -> Tally:
    tally = Tally()
    for number, split in enumerate(trial.splits):
        with _index_of(split, trial.appearance) as index:
            results = [index.identify(each.structure) for each in split.asked]
            _count_right(tally, split, results)
            for picture, result in zip(split.asked, results, strict=True):
                best = result.matches[0]
                if best.probability > SURE:
                    tally.count("right, if above 90%", picture, best.material == picture.material)
                tally.count("own called unknown", picture, result.verdict == "unknown")
            outsiders = trial.outsiders[number :: len(trial.splits)]
            _count_unknown(tally, "outsiders called unknown", index, outsiders)

        # The hardest outsider: a material of the same collection, which the index has never seen.
        materials = sorted({each.material for each in split.stored})
        for material in materials:
            rest = [each for each in split.stored if each.material != material]
            asked = [each for each in split.asked if each.material == material]
            with _index_of(replace(split, stored=rest), trial.appearance) as index:
                _count_unknown(tally, "a left-out material, unknown", index, asked)
    return tally


def _count_right(tally: Tally, split: Split, results: list[msearch.Result]) -> None:
    for row, key in _SCORES.items():
        for picture, result in zip(split.asked, results, strict=True):
            if any(key in each.first for each in results):
                tally.count(row, picture, result.first.get(key) == picture.material)
    for row, describe in _BASELINES.items():
        names = picture_baselines.classify(describe, split.stored, split.asked)
        for picture, name in zip(split.asked, names, strict=True):
            tally.count(row, picture, name == picture.material)


def _count_unknown(
    tally: Tally, row: str, index: msearch.Index, pictures: Sequence[Micrograph]
) -> None:
    for picture in pictures:
        with suppress(msearch.InputError):  # without appearance, it may be too small for a window
            tally.count(row, picture, index.identify(picture.structure, 1).verdict == "unknown")


@contextmanager
def _index_of(split: Split, appearance: bool) -> Iterator[msearch.Index]:
    by_material = defaultdict(list)
    for picture in split.stored:
        by_material[picture.material].append(picture.structure)
    scale = split.scale
    if scale == "auto":  # from all the materials, as in `build`, and not from the first
        sizes = [list(map(field_size, structures)) for structures in by_material.values()]
        scale = str(choose_scale(None, sizes, WINDOW)[0])
    with (
        TemporaryDirectory() as folder,
        msearch.Index.create(folder, scale=scale, appearance=appearance) as index,
    ):
        for material, structures in by_material.items():
            index.add(material, structures)
        yield index
