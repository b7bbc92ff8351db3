"""Find a scale bar that is burnt into a picture, and read its label.

A `Raster` goes in. It comes out with the bar's pixel size, beside a mask that leaves the bar out.

Start at `calibrate.py`. `search.py` joins the steps: `edges.py` finds straight level edges,
`strokes.py`, `in_line.py` and `shape.py` keep those that are drawn like a bar, and `tick_rows.py`
adds bars that have no line. `label.py` reads the text in a bar's `surroundings.py`, or in the
`usual_places.py`, through `ocr.py` and `lengths.py`. `extent.py` finds the box around both.
"""
