"""What lets `multi-year` build on a copy of `portfolio` by an earlier release."""
