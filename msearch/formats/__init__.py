"""A file into pixels or labels. One module reads each format; `registry` picks it."""
