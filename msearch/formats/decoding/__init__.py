"""Several readers share the steps in this package.

Parts of a file go in: text, coordinates or named arrays. Numbers, grids and choices come out. The
modules stand nearly alone, so start at the one that your reader calls:

- `text_encoding` and `text_numbers` turn text into columns of numbers.
- `point_grid` and `rectilinear` put scan points and uneven cells on an even grid.
- `hdf5_access` and `array_choice` find the array of grain ids in a file that holds several.
- `subprocess_reader` runs a library that may crash.
"""
