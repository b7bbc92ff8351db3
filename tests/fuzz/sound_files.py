"""A small, sound file for each parser, to be damaged by `mutate.py`."""

import json
from pathlib import Path
from zipfile import ZipFile

import h5py
import numpy as np
import tifffile
from ebsd_files import ANGLES, GRAINS, ang_text, ctf_text, lines, points
from microscope_files import ATLAS, JEOL_FIELD, PHENOM, write_olympus
from openpyxl import Workbook
from PIL import Image
from volume_files import mha_bytes, nrrd_bytes

import msearch

TABLE = points()
IDS = (GRAINS + 1).astype("u2")
VOLUME = np.stack([IDS] * 2)
X, Y = TABLE["x"], TABLE["y"]
CPR = (
    "[Job]\nxCells=28\nyCells=18\nGridDistX=0.5\nGridDistY=0.5\nNoOfPoints=504\n[Fields]\nCount=3\n"
    "Field1=3\nField2=4\nField3=5\n[Phases]\nCount=1\n[Phase1]\nStructureName=Ni\nLaueGroup=11\n"
)
TESR = b"***tesr\n **format\n 2.2\n **general\n 2\n 28 18\n 0.1 0.1\n **data\n "
DUMP = "ITEM: TIMESTEP\n0 0\nITEM: NUMBER OF ATOMS\n504\nITEM: ATOMS type x y z\n"
MANIFEST = [
    ["material", "path", "scale (px/µm)", "yield (MPa)"],
    ["a", "a.ang", 2, "0.6 ± 0.1 GPa"],
    ["b", "a.ctf", 1.5, "<520"],
]
#: The picture through which each sidecar is read.
PICTURE_OF_SIDECAR = {"b.hdr": "b.tif", "c.txt": "c.tif", "e.txt": "e.tif", "h.txt": "h.tif"}
FROZEN = Path(__file__).parents[1] / "frozen" / "format-2"


def plain_files():
    records = np.ones(IDS.size, [("phase", "u1"), ("euler", "<f4", 3)])
    records["euler"] = TABLE["euler"]
    montage = TABLE | {"x": X + 0.17 * (X > 6), "y": Y + 0.12 * (X > 6)}
    directions = "space directions: (1,0,0) (0,1,0) (0,0,2)", 'space units: "um" "um" "um"'
    cells = (
        f"**cell\n12\n*ori\neuler-bunge\n{lines([np.degrees(ANGLES)], ' ')}*crysym\ncubic\n**data"
    )
    text_ids = b"ascii\n" + lines([IDS], " ").encode()
    return {
        "a.ang": ang_text(TABLE),
        "a.ctf": ctf_text(TABLE),
        "montage.ctf": ctf_text(montage).replace("\tY\t", "\tY\tZ\t"),
        "a.cpr": CPR,
        "a.crc": records.tobytes(),
        "text.tesr": TESR + b"ascii\n" + lines(IDS.T, " ").encode() + b"***end\n",
        "binary.tesr": TESR + b"binary8\n" + IDS.astype("u1").tobytes() + b"\n***end\n",
        "cells.tesr": TESR.replace(b" **data", cells.encode()) + text_ids + b"***end\n",
        "voxels.tesr": TESR.replace(b" **data", b"**cell\n12\n*crysym\ncubic\n**data")
        + text_ids
        + f"**oridata\nrodrigues:passive\nascii\n{lines([TABLE['euler']], ' ')}***end\n".encode(),
        "oriented.txt": "# Symmetry: 6/mmm\n# MaterialName Ti\nx y grainId phi1 Phi phi2\n"
        + lines([X, Y, IDS.ravel(), TABLE["euler"]], " "),
        "apart.nhdr": nrrd_bytes(IDS, "data file: apart.raw").partition(b"\n\n")[0] + b"\n",
        "apart.raw": IDS.tobytes(),
        "split.mhd": mha_bytes(IDS, data_file="split.raw"),
        "split.raw": IDS.tobytes(),
        "h.txt": "[SemImageFile]\nDataSize=28x16\nPixelSize=198.4\nMagnification=500\n",
        "grid.csv": lines(IDS.T, ","),
        "stack.txt": "**Grid 2 x 18 x 28\n# step 0.5 um\n" + lines(np.vstack(VOLUME).T, " "),
        "points.txt": "# X_STEP: 0.5\nx [um]\ty\tgrain\n" + lines([X, Y, IDS.ravel()], "\t"),
        "a.dump": DUMP + lines([IDS.ravel(), 2 * X, 2 * Y, 0 * X], " "),
        "packed.nrrd": nrrd_bytes(VOLUME, *directions, "byte skip: 0", encoding="gzip"),
        "text.nrrd": nrrd_bytes(IDS, "kinds: domain domain", "spacings: 1 1", encoding="ascii"),
        "a.mha": mha_bytes(VOLUME, "ElementSpacing = 1 1 2", packed=True),
        "b.hdr": "[MAIN]\nPixelSizeX=2e-7\nPixelSizeY=2e-7\nImageStripSize=2\n",
        "c.txt": "$CM_FULL_SIZE 28 16\n$CM_MAG 500\n$$SM_MICRON_BAR 10\n$$SM_MICRON_MARKER 5um\n",
        "e.txt": JEOL_FIELD.replace("128 96", "28 16"),
        "manifest.csv": "".join(",".join(map(str, row)) + "\n" for row in MANIFEST)
        + '"b, c",*.tesr,,1.5\n',
    }


def hdf5_files():
    angles = dict(zip(("phi1", "PHI", "phi2"), TABLE["euler"].T, strict=True))
    phase = {"p/1/name": "Ni", "p/1/space_group": 225, "p/1/abcABG": [1, 1, 1, 90, 90, 90]}
    bruker = {f"Data/{name}": np.degrees(each) for name, each in angles.items()}
    bruker |= {"Data/Phase": TABLE["phase"], "SEM/IX": 2 * X, "SEM/IY": 2 * Y}
    bruker |= {"Header/XSTEP": 0.5, "Header/Phases/1/IT": 229}
    return {
        "points.h5": angles | phase | {"x": X, "y": Y, "phase": TABLE["phase"], "scan_unit": "um"},
        "ids.h5": {"grain_id": IDS.ravel(), "nx": 28, "ny": 18, "step": 0.5, "a": np.eye(3)},
        "bruker.h5": {f"Scan/EBSD/{name}": each for name, each in bruker.items()},
        "itk.h5": {"ITKImage/0/VoxelData": IDS, "ITKImage/0/Dimension": [28, 18]}
        | {"ITKImage/0/Spacing": [1, 1]},
        "a.dream3d": {"DataContainers/a/b/FeatureIds": VOLUME}
        | {"DataContainers/a/_SIMPL_GEOMETRY/DIMENSIONS": [28, 18, 2]},
        "oriented.dream3d": {
            "DataContainers/a/b/FeatureIds": IDS[None, ..., None],
            "DataContainers/a/b/EulerAngles": ANGLES[GRAINS][None],
            "DataContainers/a/b/Phases": 1 + (IDS[None, ..., None] < 4),
            "DataContainers/a/c/CrystalStructures": [[999], [1], [0]],
            "DataContainers/a/c/MaterialName": [b"Invalid", b"Beta", b"Alpha"],
        },
        "a.mat": {"a": IDS.T, "b": np.eye(3)},
    }


def write_pictures(folder):
    for name in PICTURE_OF_SIDECAR.values():
        tifffile.imwrite(folder / name, IDS)
    tifffile.imwrite(folder / "ome.tif", IDS, ome=True, metadata={"PhysicalSizeX": 0.3})
    for name, code, xml in ("phenom.tif", 34683, PHENOM), ("atlas.tif", 51023, ATLAS):
        tags = [(code, "s", 0, xml.replace("128", "28"), False)]
        tifffile.imwrite(folder / name, IDS, extratags=tags)
    write_olympus(folder / "olympus.tif", IDS)
    colours = np.dstack([IDS * 20, IDS + 120, 140 - IDS]).astype("u1")
    tifffile.imwrite(folder / "ycbcr.tif", colours, photometric="ycbcr")
    tifffile.imwrite(folder / "cmyk.tif", np.dstack([colours, IDS]).astype("u1"), photometric=5)
    tifffile.imwrite(folder / "inverted.tif", IDS, photometric="miniswhite")
    scale = {"resolution": (4, 4), "metadata": {"unit": "um"}}
    tifffile.imwrite(folder / "imagej.tif", IDS, imagej=True, **scale)
    gatan = [(65003, "s", 0, "nm"), (65004, "s", 0, "nm"), (65009, "d", 1, 5), (65010, "d", 1, 5)]
    tifffile.imwrite(folder / "gatan.tif", IDS, extratags=gatan)
    hitachi = "PixelSize=198.4;DataSize=28x16".encode("utf-16-le")
    tifffile.imwrite(folder / "hitachi.tif", IDS, extratags=[(40092, "B", len(hitachi), hitachi)])
    Image.fromarray(colours).quantize(12).save(folder / "palette.png")


def write_small_archives(folder):
    """Write an archive of each frozen material that has another kind of attachment."""
    for name, archive, number in (
        ("masked.zip", "archive.zip", 0),
        ("crystals.zip", "archive.zip", 4),
        ("views.zip", "looks-archive.zip", 0),
    ):
        with ZipFile(FROZEN / archive) as whole, ZipFile(folder / name, "w") as part:
            header = json.loads(whole.read("index.json")) | {"materials": 1}
            part.writestr("index.json", json.dumps(header))
            for member in whole.namelist():
                if f"{number:06}" in member:
                    part.writestr(member.replace(f"{number:06}", "000000"), whole.read(member))


def originals(folder):
    """Write the files, and return each with the file that is read in order to reach it."""
    for name, content in plain_files().items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    for name, datasets in hdf5_files().items():
        with h5py.File(folder / name, "w") as file:
            file.update(datasets)
    write_pictures(folder)
    np.save(folder / "a.npy", IDS)
    np.savez(folder / "a.npz", a=IDS, b=np.eye(3))
    np.savez(folder / "oriented.npz", grain_ids=IDS, euler=ANGLES[GRAINS], point_group="m-3m")
    book = Workbook()
    for row in MANIFEST:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(folder / "manifest.xlsx")
    write_small_archives(folder)
    victims = [f for f in sorted(folder.iterdir()) if f.name not in PICTURE_OF_SIDECAR.values()]
    victims = [file for file in victims if file.suffix != ".raw"]
    with msearch.Index.create(folder / "index", 8, 4) as index:
        index.add("a", folder / "a.npy", {"mpa": 520})
        index.export(folder / "a.zip")
    victims.append(folder / "a.zip")
    return [(file, folder / PICTURE_OF_SIDECAR.get(file.name, file.name)) for file in victims]
