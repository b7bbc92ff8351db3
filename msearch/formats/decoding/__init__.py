"""Several readers share the steps in this package.

Parts of a file go in: text, coordinates or named arrays. Numbers, grids and choices come out. The
modules stand nearly alone, so start at the one that your reader calls:

- `text_encoding` and `text_numbers` turn text into columns of numbers. `text_header` and `headings`
  read what is written above them.
- `point_grid`, `montage` and `rectilinear` put scan points and uneven cells on an even grid.
- `hdf5_access` and `named_arrays` list the arrays of a file that holds several. `array_choice`,
  `map_evidence` and `flat_regions` find the map among them, and `named_positions` places points.
- `voxel_block` reads the raw or packed voxels that a text header describes.
- `subprocess_reader` runs a library that may crash, and `damage` words a library's failure.
"""
