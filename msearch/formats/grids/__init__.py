"""Read maps and volumes of grain labels, with one module for each format.

A file of DREAM.3D, ITK, NumPy, Neper, SPPARKS or VTK goes in, or delimited text. A `Raster` comes
out.

Start at `npy.py`, the shortest reader. `msearch.formats.registry` calls each module's `load`,
except that `msearch.formats.delimited` calls the readers of text, and `msearch.formats.hdf5`
calls `itk_hdf5.py`.
"""
