"""From a TARGET to a Result: loading, templates, cases and sensitivities."""
