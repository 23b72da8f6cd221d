"""Released copies of `var-pricing`."""
