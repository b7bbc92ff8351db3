"""Runs the command as ``python -m msearch``."""

from msearch.cli import main

main(prog_name="msearch")
