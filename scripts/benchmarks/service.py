"""Eight clients query `msearch serve` on loopback, while materials are added and removed."""

import io
import itertools
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
import psutil

import msearch
from benchmarks import generated
from benchmarks.release import Rivals
from msearch.common.defaults import STORED_WINDOWS, WINDOW
from msearch.common.workers import thread_count

CLIENTS, SECONDS, MATERIALS = 8, 60, 100
_PAUSE = 0.5  # seconds between changes
_TURNS, _TURN = 3, 8  # in a race, and the seconds of each

Ranking = list[tuple[str, float]]


def run(rivals: Rivals | None) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        files = [
            _saved(folder / f"{n}.npy", generated.labels_of(n, (300, 300), n)) for n in range(16)
        ]
        # Its grains are so fine that it never joins a ranking, and so no answer should change.
        extra = _saved(folder / "extra.npy", msearch.synthesize((300, 300), diameter=4))
        with msearch.Index.create(folder / "index", scale="native") as index:
            for n in range(MATERIALS):
                index.add(f"m{n}", generated.labels_of(n, (600, 600), 1000 + n))
            expected = {file: _ranking(index.query(file).to_dict()) for file in files}

            def query(file: Path) -> Ranking:
                return _ranking(index.query(file, threads=1).to_dict())

            def change(adding: bool) -> None:
                index.add("extra", extra, replace=True) if adding else index.remove("extra")

            print(f"\n{CLIENTS} clients, {MATERIALS} materials, a change every {_PAUSE} s")
            # The library is at its best with a thread a processor; eight only contend.
            library = "library", query, change, expected, SECONDS // 2, thread_count(None)
            before = _load(*library)
            served = _served(folder / "index", extra, expected)
            after = _load(*library)
        print(f"The service has {2 * served / (before + after):.0%} of the library's throughput.")
        if rivals:
            _race(folder, files, rivals)


def _race(folder: Path, files: list[Path], rivals: Rivals) -> None:
    """Each side serves an index of its own making, and they take turns at the same load."""
    with ExitStack() as stack:
        queries = []
        for side, python in enumerate(rivals.pythons):
            rivals.ask(side, "create", (index := folder / f"side-{side}", WINDOW, STORED_WINDOWS))
            for n in range(MATERIALS):
                rivals.ask(side, "add_map", (f"m{n}", generated.labels_of(n, (600, 600), 1000 + n)))
            rivals.ask(side, "close", ())
            url, _ = stack.enter_context(serving(index, python=python))
            query = partial(_ask, _client(url))
            queries.append((query, {file: query(file) for file in files}))
        rates = [
            [_load("service", query, lambda _: None, right, _TURN) for query, right in queries]
            for _ in range(_TURNS)
        ]
    rivals.report("A query of the service", [theirs / ours for ours, theirs in rates])


def _client(url: str) -> httpx.Client:
    return httpx.Client(base_url=f"{url}v1", timeout=60, trust_env=False)


def _send(client: httpx.Client, method: str, path: str, file: Path | None = None) -> Any:
    files = {"files": (file.name, io.BytesIO(file.read_bytes()))} if file else None
    return client.request(method, path, files=files).raise_for_status().json()


def _ask(client: httpx.Client, file: Path) -> Ranking:
    return _ranking(_send(client, "POST", "query", file))


@contextmanager
def serving(
    index: Path, *options: str, python: Sequence[str] = (sys.executable,)
) -> Iterator[tuple[str, int]]:
    """Runs `msearch serve` on a free port of loopback, and gives its URL and its process's id."""
    command = [*python, "-m", "msearch", "serve", "--index", str(index), "--port", "0", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        assert server.stderr
        try:
            (url,) = re.findall(r"http://\S+", server.stderr.readline())
            yield url, server.pid
        finally:
            server.terminate()


def _served(index: Path, extra: Path, expected: dict[Path, Ranking]) -> float:
    with serving(index, "--writable") as (url, process):
        client = _client(url)
        send = partial(_send, client)
        sizes, waits = [], []

        def change(adding: bool) -> None:
            send("PUT", "materials/extra", extra) if adding else send("DELETE", "materials/extra")
            waits.append(client.get("health").raise_for_status().elapsed.total_seconds())
            sizes.append(psutil.Process(process).memory_info().rss / 1e6)

        send("POST", "query", next(iter(expected)))
        rate = _load("service", partial(_ask, client), change, expected)
    quarters = ", ".join(f"{each.mean():.0f}" for each in np.array_split(sizes, 4))
    print(f"Memory by quarter: {quarters} MB. Slowest health check: {1e3 * max(waits):.0f} ms.")
    return rate


def _load(
    name: str,
    query: Callable[[Path], Ranking],
    change: Callable[[bool], None],
    expected: dict[Path, Ranking],
    seconds: int = SECONDS,
    clients: int = CLIENTS,
) -> float:
    """Queries a second. Any failure or wrong answer ends the benchmark."""
    start, files, over = time.perf_counter(), itertools.cycle(expected), threading.Event()

    def client(_: int) -> int:
        count = 0
        while not over.is_set():
            file, count = next(files), count + 1
            assert query(file) == expected[file], f"a wrong answer for {file}"
        return count

    with ThreadPoolExecutor(clients) as pool:
        counts, changes = pool.map(client, range(clients)), 0
        try:
            while time.perf_counter() - start < seconds or changes % 2:
                change(not changes % 2)
                changes += 1
                time.sleep(_PAUSE)
        finally:
            over.set()
        total = sum(counts)
    rate = total / (time.perf_counter() - start)
    print(f"{name}: {total} right answers and {changes} changes, {rate:.2f} queries a second")
    return rate


def _saved(path: Path, labels: np.ndarray) -> Path:
    np.save(path, labels)
    return path


def _ranking(answer: dict[str, Any]) -> Ranking:
    return [(each["material"], each["score"]) for each in answer["matches"]]
