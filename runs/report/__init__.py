"""A saved run as a page, charts and a workbook."""
