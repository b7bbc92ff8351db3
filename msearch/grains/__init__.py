"""Pixels into grain labels and boundaries."""
