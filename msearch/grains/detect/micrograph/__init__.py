"""The grains of a raw micrograph."""
