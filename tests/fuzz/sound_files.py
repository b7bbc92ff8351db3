"""A small, sound file for each parser, to be damaged by `mutate.py`."""

import h5py
import numpy as np
import tifffile
from ebsd_files import GRAINS, ang_text, ctf_text, lines, points
from microscope_files import ATLAS, JEOL_FIELD, PHENOM, write_olympus
from openpyxl import Workbook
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
PICTURE_OF_SIDECAR = {"b.hdr": "b.tif", "c.txt": "c.tif", "e.txt": "e.tif"}


def plain_files():
    records = np.ones(IDS.size, [("phase", "u1"), ("euler", "<f4", 3)])
    records["euler"] = TABLE["euler"]
    montage = TABLE | {"x": X + 0.17 * (X > 6), "y": Y + 0.12 * (X > 6)}
    directions = "space directions: (1,0,0) (0,1,0) (0,0,2)", 'space units: "um" "um" "um"'
    return {
        "a.ang": ang_text(TABLE),
        "a.ctf": ctf_text(TABLE),
        "montage.ctf": ctf_text(montage).replace("\tY\t", "\tY\tZ\t"),
        "a.cpr": CPR,
        "a.crc": records.tobytes(),
        "text.tesr": TESR + b"ascii\n" + lines(IDS.T, " ").encode() + b"***end\n",
        "binary.tesr": TESR + b"binary8\n" + IDS.astype("u1").tobytes() + b"\n***end\n",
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
    book = Workbook()
    for row in MANIFEST:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(folder / "manifest.xlsx")
    victims = [f for f in sorted(folder.iterdir()) if f.name not in PICTURE_OF_SIDECAR.values()]
    with msearch.Index.create(folder / "index", 8, 4) as index:
        index.add("a", folder / "a.npy", {"mpa": 520})
        index.export(folder / "a.zip")
    victims.append(folder / "a.zip")
    return [(file, folder / PICTURE_OF_SIDECAR.get(file.name, file.name)) for file in victims]
