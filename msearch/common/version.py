"""The version of the package, which Dask workers must share with their client."""

VERSION = "0.2.0"
