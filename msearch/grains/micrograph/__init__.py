"""Raw micrographs into grains, with no tuning. docs/pictures.md describes the method."""
