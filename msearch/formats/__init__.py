"""Turn a file into pixels, grain labels or crystal orientations.

A path, an array or a `FileBundle` goes in. A `Raster` (a picture or a grid of labels) or
`Orientations` (an EBSD map) comes out. Finding the grains in them is left to `msearch.grains`.

Start at `load.py`, which asks `registry.py` for the reader of a file's extension. The readers are
in `pictures`, `grids` and `ebsd`, and share the helpers in `decoding`. Those of containers, which
may hold any of the three, are here. `collection` lists the materials of a folder or a manifest.
docs/formats.md says what is read from each format.
"""
