"""Tables of faults, from a model, a circuit or a matrix."""
