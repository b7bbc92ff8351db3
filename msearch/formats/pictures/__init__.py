"""Read PNG, JPEG, BMP and TIFF files.

A path goes in. A `Raster` comes out, upright, without its data bar, and with the pixel size that
its metadata gives.

Start at `by_signature.py`, which picks a decoder: `png_jpeg_bmp.py` or `tiff.py`. Both end in
`to_raster.py`. The other modules convert colours, and find the pixel size and the data bar.
`scale_bar/` reads a burnt-in scale bar, later and only if the user wants it.
"""
