"""Find the grains of a source, and measure and section them.

Files, folders and arrays go in, as the pixels, labels or orientations that `formats` loads. A
`Microstructure` comes out for each. Start with `read_sources`, the entry point, and then
`microstructure`. The grains are found in `detect`, and `synthetic` generates polycrystals.
"""
