"""Uses an installed msearch as a new user would: `python scripts/try_install.py SOLVER`.

It runs the command in an empty folder, and needs no network and nothing from the checkout.
"""

import json
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import msearch

#: The grain diameter of each material, in pixels.
DIAMETERS = {"fine": 14, "medium": 24, "coarse": 40}


def save_micrograph(path, diameter, seed):
    """Save a noisy picture of etched grains, in which the detector must find them."""
    labels = msearch.synthesize((256, 256), diameter=diameter, seed=seed)
    grey = np.random.default_rng(seed).normal(190 - 110 * msearch.read(labels).boundaries, 8)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(grey.clip(0, 255).astype(np.uint8)).save(path)


def main(solver):
    """Build an index of micrographs, identify another, and take a copy through an archive."""
    assert Path(__file__).parents[1] / "msearch" != Path(msearch.__file__).parent
    with tempfile.TemporaryDirectory(suffix=" µ") as folder:

        def run(*arguments):
            command = [Path(sysconfig.get_path("scripts"), "msearch"), *arguments]
            return json.loads(subprocess.check_output([*command, "--format", "json"], cwd=folder))

        for name, diameter in DIAMETERS.items():
            for seed in range(3):
                path = Path(folder, "collection", name, f"{seed}.jpg")
                save_micrograph(path, diameter, seed + diameter)
        save_micrograph(Path(folder, "unknown.jpg"), DIAMETERS["medium"], 99)

        run("build", "collection", "--index", "alloys", "--scale", "native", "--quiet")
        info = run("info", "--index", "alloys")
        assert (info["solver"], info["detector"]) == (solver, "learned"), info
        found = run("identify", "unknown.jpg", "--index", "alloys", "--plot", "matches.png", "-q")
        assert found["matches"][0]["material"] == "medium", found
        run("export", "alloys.zip", "--index", "alloys")
        run("import", "alloys.zip", "--index", "copy")
        assert run("check", "--index", "copy")["materials"] == len(DIAMETERS)
        assert "<html" in msearch.to_html(msearch.inspect(Path(folder, "unknown.jpg")))


if __name__ == "__main__":
    main(*sys.argv[1:])
