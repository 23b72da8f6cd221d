"""Charts of a case, a sweep and a comparison."""
