"""Finding the grains."""
