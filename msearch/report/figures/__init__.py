"""Results into Matplotlib figures."""
