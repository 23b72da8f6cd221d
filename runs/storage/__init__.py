"""Run folders: manifests, journals and CSV files."""
