"""Name the field's formats that msearch does not read, and what to export in their place."""

from pathlib import Path

_AS_EBSD_TEXT = "export the map as .ang or .ctf"
_AS_TIFF = "export the picture as TIFF"
_THROUGH_FIJI = "or open it in Fiji and save it as TIFF, which keeps the pixel size"
_AS_VOXELS = "In ParaView, use Resample To Image and save it as .vti"

#: What the files with some extensions are, and what to do with them.
_FORMATS = {
    ".osc": ("an EDAX OIM scan", "In OIM Analysis, export it as .ang"),
    ".edaxh5": ("an EDAX APEX project", "In APEX or OIM Analysis, export the scan as .ang or .oh5"),
    ".up1 .up2": ("a file of EDAX diffraction patterns", f"Index them, and {_AS_EBSD_TEXT}"),
    ".ebsp": (
        "a file of Oxford diffraction patterns",
        "In AZtec, export the indexed map as .ctf or .h5oina",
    ),
    ".oip .oipx": ("an Oxford AZtec project", "In AZtec, export the map as .ctf or .h5oina"),
    ".bcf": ("a Bruker ESPRIT file", f"In ESPRIT, {_AS_EBSD_TEXT}"),
    ".czi": ("a Zeiss ZEN picture", f"In ZEN, export it as OME-TIFF, {_THROUGH_FIJI}"),
    ".zvi": ("a Zeiss AxioVision picture", f"In AxioVision, {_AS_TIFF}, {_THROUGH_FIJI}"),
    ".lif .lof .xlef": ("a Leica LAS file", f"In LAS X, {_AS_TIFF}, {_THROUGH_FIJI}"),
    ".nd2": ("a Nikon NIS-Elements picture", f"In NIS-Elements, {_AS_TIFF}, {_THROUGH_FIJI}"),
    ".vsi .oir .oib": ("an Olympus picture", f"In its own program, {_AS_TIFF}, {_THROUGH_FIJI}"),
    ".vk4 .vk6": ("a Keyence measurement", f"In its analyser, {_AS_TIFF}"),
    ".dm3 .dm4": (
        "a Gatan DigitalMicrograph file",
        f"In DigitalMicrograph, {_AS_TIFF}, {_THROUGH_FIJI}",
    ),
    ".emd .emi .ser": ("a Velox or TIA file", f"In that program, {_AS_TIFF}"),
    ".mrc": ("an MRC volume", "Open it in Fiji, and save it as TIFF"),
    ".nii .nii.gz": ("a NIfTI volume", "In ITK-SNAP or 3D Slicer, save it as .nrrd"),
    ".am": ("an Amira or Avizo file", "Export it as a 3-D TIFF"),
    ".tess": ("a Neper tessellation, without voxels", "Run Neper with -format tesr"),
    ".geom": ("a grid of DAMASK 2", "Convert it to .vti with DAMASK"),
    ".xdmf": ("an index of arrays in another file", "Give the .dream3d or .h5 file that it names"),
    ".vtu .vtp .vts .pvti .msh .inp .stl": ("a mesh or a list of pieces", _AS_VOXELS),
    ".xls .xlsb .ods .numbers": ("a workbook", "If it is a manifest, save it as .xlsx or CSV"),
    ".vtr": ("a VTK rectilinear grid", "In ParaView, save it as .vtk"),
}
_FORMAT_OF_SUFFIX = {
    suffix: known for suffixes, known in _FORMATS.items() for suffix in suffixes.split()
}


def describe_unread_format(path: Path) -> str | None:
    """Return what a file is and what to export, to follow its name, or None if that is unknown.

    >>> describe_unread_format(Path("scan.OSC"))
    'is an EDAX OIM scan, which msearch does not read. In OIM Analysis, export it as .ang.'
    """
    for suffix, (name, remedy) in _FORMAT_OF_SUFFIX.items():
        if path.name.lower().endswith(suffix):
            return f"is {name}, which msearch does not read. {remedy}."
    return None
