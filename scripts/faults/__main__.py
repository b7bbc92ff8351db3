"""Injects faults into every command that writes, and checks that nothing acknowledged is lost.

    python scripts/faults [FAULTS] [SEED]

In each run of a command, one of the calls that change files is chosen at random. It meets a kill, a
disk that stays full, or one failed write. The next command starts from whatever that left. This
needs Linux and a C++ compiler, and is quickest with TMPDIR=/dev/shm.
"""

import ctypes
import gc
import logging
import multiprocessing
import os
import random
import subprocess
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

KINDS = "kill", "full disk", "failed write"
#: The variable that gives the second stage of this script its folder.
FOLDER_VARIABLE = "MSEARCH_FAULTS_FOLDER"
#: How a job ends: it acknowledged the change, refused it clearly, or did neither.
DONE, REFUSED, UNCLEAR, KILLED = 0, 1, 2, -9
#: Most runs in a row that may end before their fault.
MAX_MISSES = 100


class Injector:
    """Runs commands with a fault each, and counts the faults that were really met."""

    def __init__(self, rng):
        self.rng = rng
        self.met = Counter()  # by command and kind
        self.endings = Counter()
        self._calls = multiprocessing.RawValue(ctypes.c_long)
        self._misses = 0
        self._call_counts = {}  # by command and kind, in its last run that met no fault

    def run(self, name, kind, job):
        """Run a job with a fault, and return whether it acknowledged its change."""
        # One call beyond the last gives a run with no fault, which must get over all earlier ones.
        known = self._call_counts.get((name, kind))
        number = self.rng.randint(1, known + 1) if known else sys.maxsize
        ending = self._ending(job, number, KINDS.index(kind), self.rng.randrange(2))
        if self._calls.value < number:
            self._call_counts[name, kind] = max(self._calls.value, (known or 0) * 9 // 10)
            assert ending == DONE, f"with no fault, it ended with {ending}"
            self._misses += 1
            assert self._misses < MAX_MISSES, "it changes no file"
        else:
            self._call_counts[name, kind] = max(self._calls.value, known)
            self.met[name, kind] += 1
            self._misses = 0
            self.endings[ending] += 1
            expected = [KILLED] if kind == "kill" else [DONE, REFUSED]
            assert ending in expected, f"after a fault in call {number}, it ended with {ending}"
        return ending == DONE

    def _ending(self, job, number, kind, is_partial):
        """Run a job, in a forked process only if it may be killed, and return how it ended."""
        self._calls.value = 0
        if KINDS[kind] != "kill":
            return self._attempt(job, number, kind, is_partial)
        if child := os.fork():
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        os._exit(self._attempt(job, number, kind, is_partial))

    def _attempt(self, job, number, kind, is_partial):
        arm = ctypes.CDLL(None).arm_fault
        try:
            arm(ctypes.byref(self._calls), ctypes.c_long(number), kind, is_partial)
            try:
                refusal = job()
            finally:
                arm(None, ctypes.c_long(0), 0, 0)
            assert not refusal or self._calls.value >= number, f"with no fault: {refusal}"
        except BaseException:
            traceback.print_exc()
            return UNCLEAR
        return REFUSED if refusal else DONE

    def report(self, names):
        """Print the faults by command and kind."""
        print(f"{'command':<18}", *(f"{kind:>13}" for kind in KINDS))
        for name in names:
            print(f"{name:<18}", *(f"{self.met[name, kind]:>13}" for kind in KINDS))
        totals = (sum(self.met[name, kind] for name in names) for kind in KINDS)
        print(f"{'all':<18}", *(f"{total:>13}" for total in totals))
        print(
            f"{self.met.total()} faults: {self.endings[KILLED]} killed their command, "
            f"{self.endings[REFUSED]} gave a clear error, and {self.endings[DONE]} were got over."
        )


def inject(folder, faults="10000", seed="0"):
    """Inject that many faults, at least one of each kind into each command."""
    from scenarios import scenarios

    logging.getLogger("msearch").addHandler(logging.NullHandler())
    injector = Injector(random.Random(seed))
    failures = 0
    with scenarios(folder, injector.rng) as all_scenarios:
        for scenario in all_scenarios.values():  # so that no child has to import anything
            scenario(lambda job: not job())
        gc.freeze()
        shares = {(n, kind): each.share for n, each in all_scenarios.items() for kind in KINDS}
        while injector.met.total() < int(faults) or len(injector.met) < len(shares):
            name, kind = min(shares, key=lambda each: injector.met[each] / shares[each])
            try:
                all_scenarios[name](lambda job, at=(name, kind): injector.run(*at, job))
            except Exception:
                failures += 1
                print(f"{name}, {kind}:", traceback.format_exc(), flush=True)
                break
    injector.report(list(all_scenarios))
    print("A check failed." if failures else "Nothing acknowledged was lost.")
    return failures


def main():
    """Compile the interposer, and run this script again with it loaded."""
    if folder := os.environ.get(FOLDER_VARIABLE):
        return inject(Path(folder), *sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("interposer.cpp"), f"{folder}/interposer.so"
        compiler = os.environ.get("CXX", "c++")
        subprocess.run([compiler, "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
        variables = {FOLDER_VARIABLE: folder, "LD_PRELOAD": library, "HF_HOME": f"{folder}/hub"}
        variables |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # threads do not fork
        return subprocess.run([sys.executable, *sys.argv], env=os.environ | variables).returncode


if __name__ == "__main__":
    sys.exit(main())
