"""Results as people see them: in the terminal, in Jupyter, as charts and as a report."""
