"""From bytes to cells: encodings, CSV, workbooks and Parquet."""
