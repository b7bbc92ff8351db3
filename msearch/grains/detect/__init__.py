"""Find the grains in what a file held.

In: a `Raster` of pixels or labels, or the `Orientations` of an EBSD map, with the user's hints.
Out: a `Microstructure`.

Start at `find_grains.py`. It calls `from_orientations.py` for an EBSD map, and otherwise
`from_pixels.py`, which chooses between `from_labels.py`, `from_lines.py` and `micrograph/`.
"""
