"""Boundaries into sampled, bit-packed windows."""
