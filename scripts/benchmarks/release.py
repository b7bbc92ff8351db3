"""This checkout against an earlier commit, in one run.

Each has a process of its own, and they take turns on the same jobs, so that a machine whose speed
drifts favours neither. Their answers must be equal, unless a race says otherwise.
"""

import os
import pickle
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

_PROJECT = Path(__file__).parents[2]
_RUNNER = Path(__file__).with_name("release_runner.py")


OURS, THEIRS = 0, 1

#: A command that starts one side's Python.
Python = list[str]


class Rivals:
    """The processes of this checkout and of the earlier commit, in that order."""

    def __init__(
        self, commit: str, pythons: list[Python], processes: list["subprocess.Popen[bytes]"]
    ) -> None:
        self.commit = commit
        self.pythons = pythons
        self._processes = processes

    def run(self, job: str, *arguments: Any) -> None:
        """Have both do a job of `release_runner.py`, untimed."""
        for side in (OURS, THEIRS):
            self.ask(side, job, arguments)

    def race(self, title: str, job: str, rounds: Iterable[tuple[Any, ...]]) -> None:
        """Time a job on each round's arguments, and print how the times compare.

        A job whose answers are meant to differ returns None.
        """
        ratios = []
        for number, arguments in enumerate(rounds):
            order = (0, 1) if number % 2 else (1, 0)
            turns = {side: self.ask(side, job, arguments) for side in order}
            (ours, our_answer), (theirs, their_answer) = turns[0], turns[1]
            np.testing.assert_equal(our_answer, their_answer)
            ratios.append(ours / theirs)
        self.report(title, ratios, "" if our_answer is None else ", with the same answers")

    def report(self, title: str, ratios: list[float], agreement: str = "") -> None:
        """Print some ratios of our time to theirs."""
        low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75])
        print(
            f"{title}: {middle:.2f}× the time of {self.commit}{agreement} "
            f"(median of {len(ratios)}; quartiles {low:.2f} and {high:.2f})"
        )

    def ask(self, side: int, job: str, arguments: tuple[Any, ...]) -> tuple[float, Any]:
        """Return the seconds that one side takes, and its answer."""
        process = self._processes[side]
        assert process.stdin
        assert process.stdout
        pickle.dump((job, arguments), process.stdin)
        process.stdin.flush()
        seconds, answer = pickle.load(process.stdout)
        return seconds, answer


@contextmanager
def rivals(commit: str) -> Iterator[Rivals]:
    """Install a commit in a temporary folder, and start it beside this checkout."""
    with TemporaryDirectory() as folder, ExitStack() as stack:
        source, installed = Path(folder, "source"), Path(folder, "installed")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", _PROJECT, source], check=True)
        subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
        install = ["install", "--quiet", "--disable-pip-version-check", "--no-deps", "--target"]
        subprocess.run([sys.executable, "-m", "pip", *install, installed, source], check=True)

        # -S hides the editable install, so the other libraries are named again.
        path = os.pathsep.join([str(installed), sysconfig.get_path("platlib")])
        pythons = [
            [sys.executable, "-P"],
            ["env", f"PYTHONPATH={path}", sys.executable, "-P", "-S"],
        ]
        processes = [
            subprocess.Popen([*python, _RUNNER], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            for python in pythons
        ]
        yield Rivals(commit, pythons, [stack.enter_context(process) for process in processes])
