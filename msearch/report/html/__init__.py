"""Results into HTML."""
