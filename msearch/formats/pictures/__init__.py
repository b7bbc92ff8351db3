"""PNG, JPEG, BMP and TIFF files into a `Raster`."""
