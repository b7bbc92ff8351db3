"""Find a scale bar that is burnt into a picture, and read its label.

A `Raster` goes in. It comes out with the bar's pixel size, beside a mask that leaves the bar out.

Start at `calibrate.py`. `search.py` joins the steps: `edges.py` finds straight level edges,
`strokes.py` and `shape.py` keep those that are drawn like a bar, `label.py` reads the text beside
them through `ocr.py`, and `extent.py` finds the box around both.
"""
