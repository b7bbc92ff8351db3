"""An index into one portable file, and back. docs/index-format.md describes the file."""
