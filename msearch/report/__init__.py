"""Results into text and pictures."""
