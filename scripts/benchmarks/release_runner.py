"""Does and times the jobs that `release.py` sends. It uses only what every release has."""

import pickle
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msearch


class Jobs:
    """Each method is a job, on one thread unless it says otherwise."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def distances(self, a: Any, b: Any) -> Any:
        """Solve every pair of two stacks."""
        return msearch.window_distances(a, b, 1, solver="kernel")

    def read(self, path: Path) -> None:
        """Find the grains of a file."""
        msearch.read(path)

    def store(self, materials: Any) -> None:
        """Make the index that `query` searches, from a stack of windows for each material."""
        self._index = msearch.Index.create(self._folder, materials.shape[-1])
        for number, windows in enumerate(materials):
            self._index.add_windows(str(number), windows)

    def create(self, path: Path, window: int, windows: int) -> None:
        """Start an index that outlasts the run."""
        self._index = msearch.Index.create(path, window, windows, scale="native")

    def add(self, name: str, windows: Any) -> None:
        """Add a material to the index."""
        self._index.add_windows(name, windows)

    def add_map(self, name: str, labels: Any) -> None:
        """Add a label map to the index."""
        self._index.add(name, labels)

    def open(self, path: Path) -> None:
        """Take an existing index as the one that `query` searches."""
        self._index = msearch.Index.open(path)

    def close(self) -> None:
        """Close the index."""
        self._index.close()

    def compare(self, a: Any, b: Any) -> float:
        """Compare two stacks and test them, on two threads, and return their distance."""
        return round(msearch.compare(a, b, threads=2).test.distance, 12)

    def query(self, windows: Any) -> None:
        """Make a default query. Shortlists differ, and so at times do their rankings."""
        self._index.query_windows(windows, threads=1)


def main() -> None:
    """Answer each pickled job with its seconds and its result, until the input ends."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        jobs = Jobs(Path(folder))
        while True:
            try:
                job, arguments = pickle.load(sys.stdin.buffer)
            except EOFError:
                return
            start = time.perf_counter()
            answer = getattr(jobs, job)(*arguments)
            pickle.dump((time.perf_counter() - start, answer), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
