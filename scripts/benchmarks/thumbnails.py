"""What thumbnails, stored grain sizes and reasons cost an addition, a query and a gallery."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import msearch
from benchmarks.common import timed
from benchmarks.rendering import micrograph
from msearch.api import add
from msearch.report.tables import Row, table
from msearch.storage.record_format import Entries, encode_bodies
from msearch.storage.records import PreparedMaterial
from msearch.storage.store import update_totals

REPEATS = 5
MATERIALS = 10
LARGE_COLLECTION = 10_000


def run() -> None:
    labels = msearch.synthesize((768, 1024), diameter=25)
    sources = {
        "micrograph": micrograph(labels, "etched", 0),
        "label map": labels,
        "volume": msearch.synthesize((120, 120, 120), diameter=20),
    }
    print("\nTime with thumbnails and grain sizes, over that without, on one thread")
    rows = [{"source": name} | _ratios(source) for name, source in sources.items()]
    print(table(rows, list(rows[0])[1:]))
    _gallery(sources["micrograph"])


def _ratios(source: Any) -> Row:
    with tempfile.TemporaryDirectory() as folder, msearch.Index.create(folder) as index:
        structure = msearch.read(source)
        for number in range(MATERIALS):
            index.add(str(number), structure, seed=number)

        def store() -> None:
            index.add("0", source, replace=True, threads=1)

        def query(preview: bool) -> msearch.Result:
            return index.query(source, preview=preview, threads=1)

        plain_add, full_add, plain, pictured, explained = _fastest(
            _without_either()(store),
            store,
            lambda: query(False),
            lambda: query(True),
            lambda: query(False).to_dict(),
        )
        (thumbnail,) = index.thumbnails("0")
    return {
        "add": f"{full_add / plain_add:.2f}",
        "query with pictures": f"{pictured / plain:.2f}",
        "query with reasons": f"{explained / plain:.2f}",
        "kB": f"{(len(thumbnail.image) + len(thumbnail.boundaries)) / 1000:.0f}",
    }


@contextmanager
def _without_either() -> Iterator[None]:
    with (
        patch.object(add, "thumbnail_attachments", return_value={}),
        patch.object(add, "describe_grains", return_value=({}, {})),
    ):
        yield


def _fastest(*jobs: Callable[[], object]) -> list[float]:
    rounds = [[timed(job)[0] for job in jobs] for _ in range(REPEATS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _gallery(source: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        few, many = (
            _copies(Path(folder, str(n)), source, n) for n in (MATERIALS, LARGE_COLLECTION)
        )
        with few, many:
            small, large = _fastest(
                lambda: [few.thumbnails(str(n % MATERIALS)) for n in range(100)],
                lambda: [many.thumbnails(str(n)) for n in range(0, LARGE_COLLECTION, 100)],
            )
    print(
        f"\nOne material's thumbnails take {10 * large:.2f} ms among {LARGE_COLLECTION:,} "
        f"materials: {large / small:.2f} times as long as among {MATERIALS}."
    )


def _copies(path: Path, source: Any, count: int) -> msearch.Index:
    index = msearch.Index.create(path, windows=3)
    index.add("0", source)
    with index._store.snapshot() as snapshot:
        sample, attachments = snapshot.sample("0"), snapshot.attachments("0")
    first = PreparedMaterial.from_sample("0", sample, {}).with_attachments(attachments)

    def write(entries: Entries) -> None:
        for number in range(1, count):
            material = replace(first.record.material, name=str(number))
            copy = replace(first, record=replace(first.record, material=material))
            for key, body in encode_bodies(copy).items():
                entries[key] = body
        update_totals(entries, count - 1, (count - 1) * len(sample.windows))

    index._store.write(write)
    index._store.changed_windows = 0  # so that no search cache is made
    return index
