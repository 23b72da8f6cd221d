"""Released copies of `allocation`."""
