"""The results that the five papers print, with the cases that recompute them."""
