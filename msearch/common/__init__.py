"""What every stage may use: defaults, errors, validation, units and workers."""
