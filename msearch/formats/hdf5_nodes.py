"""Walks an HDF5 file without leaving it: a file can name any other file on the machine."""

import h5py


def datasets(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """Every dataset below a group whose data lies in the file itself, by relative path."""
    found = {}

    def keep(path: str | bytes, node: h5py.HLObject) -> None:
        if isinstance(node, h5py.Dataset) and not node.external and not node.is_virtual:
            found[path if isinstance(path, str) else path.decode(errors="replace")] = node

    group.visititems(keep)  # follows neither soft nor external links
    return found
