"""EBSD maps in HDF5."""

import h5py

from msearch.formats.orientations import Orientations


def load_if_ebsd(file: h5py.File, array: str | None) -> Orientations | None:
    return None
