"""A model's inputs as calibrations: reading, inheriting, overriding and writing them."""
