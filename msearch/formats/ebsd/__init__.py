"""EBSD maps into orientations on a rectangular grid. One module reads each format."""
