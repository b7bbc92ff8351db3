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

import msearch
from benchmarks import generated
from benchmarks.common import timed
from benchmarks.service import serving
from msearch.report.tables import table

SIZES = 100, 10_000
_SIDE, _REPEATS = 64, 5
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
    rng = np.random.default_rng(0)
    with msearch.Index.create(path, window=24, windows=4, scale="1um") as index:
        for family in range(generated.FAMILIES):
            diameter, elongation = rng.uniform(6, 16), rng.uniform(1, 2.5)
            labels = msearch.synthesize(
                (5 * _SIDE,) * 2, diameter=diameter, elongation=elongation, seed=family
            )
            for member in range(size // generated.FAMILIES):
                top, left = rng.integers(4 * _SIDE, size=2)
                metadata = {"route": _ROUTES[family % 4], "mpa": round(1500 / diameter**0.5)}
                field = labels[top : top + _SIDE, left : left + _SIDE]
                index.add(f"heat {family:02}-{member:02}", field, metadata, pixel_size=1)
    path.with_suffix(".built").touch()
    return path


def _times(index: Path) -> dict[str, float]:
    """Seconds for each request. A "first" one is timed once, and does what the others reuse."""
    with serving(index) as (url, _), httpx.Client(base_url=url, trust_env=False) as client:

        def get(path: str, **params: str | int) -> str:
            return client.get(f"page/{path}", params=params, timeout=60).raise_for_status().text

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
