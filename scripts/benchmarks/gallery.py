"""How long the page's gallery and map wait for the server, at 100 and at 10,000 materials."""

import html
import re
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import httpx
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import msearch
from benchmarks import generated
from benchmarks.common import timed
from benchmarks.service import serving
from msearch.grains.boundary import boundaries_of
from msearch.report.tables import table
from msearch.storage.records import PreparedMaterial
from msearch.windows.sample import sample_from_stack

SIZES = 100, 10_000
_WINDOW, _WINDOWS, _REPEATS = 24, 6, 5
_ROUTES = "cast", "rolled", "forged", "printed"


def run(cache: Path) -> None:
    small, large = (_times(built(cache, size)) for size in SIZES)
    rows = [
        {
            "request": name,
            f"{SIZES[0]:,} materials": f"{1e3 * small[name]:.0f} ms",
            f"{SIZES[1]:,} materials": f"{1e3 * large[name]:.0f} ms",
            "ratio": f"{large[name] / small[name]:.1f}",
        }
        for name in small
    ]
    print(f"\n{table(rows, right=list(rows[0])[1:])}")


def built(cache: Path, size: int) -> Path:
    """An index of small maps, each with a thumbnail, its grain figures and some metadata."""
    path = cache / f"gallery-{size}"
    if path.with_suffix(".built").exists():
        return path
    print(f"Building {path}", flush=True)
    shutil.rmtree(path, ignore_errors=True)
    with msearch.Index.create(path, _WINDOW, _WINDOWS, scale="1um") as index:
        for family in range(generated.FAMILIES):
            _add_family(index, family, size // generated.FAMILIES)
    path.with_suffix(".built").touch()
    return path


def _add_family(index: msearch.Index, family: int, size: int) -> None:
    """Its members have windows of their own, but share the first one's thumbnail and figures."""
    rng = np.random.default_rng(family)
    diameter, elongation = rng.uniform(6, 16), rng.uniform(1, 2.5)
    labels = msearch.synthesize((200, 200), diameter=diameter, elongation=elongation, seed=family)
    metadata = {"route": _ROUTES[family % len(_ROUTES)], "mpa": round(1500 / diameter**0.5)}
    first = index.add(f"heat {family}-0", labels, metadata, pixel_size=1).material
    with index._store.snapshot() as snapshot:
        attachments, basis = snapshot.attachments(first.name), snapshot.basis()
    views = sliding_window_view(boundaries_of(labels), (_WINDOW, _WINDOW))
    for member in range(1, size):
        windows = views[*rng.integers(len(views), size=(2, _WINDOWS))]
        sample = sample_from_stack(windows, _WINDOW)
        made = PreparedMaterial.from_sample(f"heat {family}-{member}", sample, metadata)
        made = made.with_attachments(attachments).with_measured(first.measured)
        index._store.put(made, basis, replace=False)


def _times(index: Path) -> dict[str, float]:
    """Seconds for each request. A "first" one is timed once, and does what the others reuse."""
    with serving(index) as (url, _), httpx.Client(base_url=url, trust_env=False) as client:

        def get(path: str, **params: str | int) -> str:
            answer = client.get(f"page/{path}", params=params, timeout=60)
            return str(answer.raise_for_status().text)

        def with_pictures() -> None:
            for name in re.findall(r'data-cover="(.*?)"', get("materials")):
                get("cover", name=html.unescape(name))

        def usual(job: Callable[[], object]) -> float:
            return median(timed(job)[0] for _ in range(_REPEATS))

        client.get("")
        return {
            "the first page, after a start": timed(get, "materials")[0],
            "the filter's menus, the first time": timed(get, "fields")[0],
            "a page": usual(partial(get, "materials", offset=48)),
            "a page and its 48 pictures": usual(with_pictures),
            "found by text": usual(partial(get, "materials", search="heat rolled")),
            "filtered by a condition": median(
                timed(get, "materials", where=f"mpa>={400 + n}")[0] for n in range(_REPEATS)
            ),
            "sorted by G": usual(partial(get, "materials", sort="grain_size_number")),
            "the map, the first time": timed(get, "map")[0],
            "the map, in other colours": usual(partial(get, "map", colour="mpa")),
        }
