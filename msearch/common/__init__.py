"""What every stage may use: defaults, errors, validation, units and workers.

Values as a user gave them go in, and checked values in the package's own units come out. Nothing
here imports another part of msearch. Start with `defaults`, `errors` and `read_options`.
"""
