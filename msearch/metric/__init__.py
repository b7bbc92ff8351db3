"""Windows into distances, and into bounds and estimates of them."""
