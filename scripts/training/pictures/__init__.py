"""Seeded micrographs whose true boundaries are known. Start reading in `generate.py`.

Every number in this package is a share, or an end of a range that is drawn from at random. They
were set by eye, to span more than real pictures do. Brightness runs from 0 to 1. Lengths are in
pixels of the canvas, which is twice as fine as the finished picture, or in grain diameters.
"""
