"""Running a formulation once for thousands of cases that differ only in numbers."""
