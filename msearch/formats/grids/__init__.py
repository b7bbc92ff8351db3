"""Label maps and volumes into a `Raster`."""
