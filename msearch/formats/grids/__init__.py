"""Read maps and volumes of grain labels, with one module for each format.

A file of DREAM.3D, MATLAB, NumPy, Neper or VTK goes in, or delimited text. A `Raster` comes out.

Start at `npz.py`, the shortest reader that has to choose among arrays. `msearch.formats.registry`
calls each module's `load`, except that `msearch.formats.delimited` calls `point_table.py` and
`text_grid.py`.
"""
