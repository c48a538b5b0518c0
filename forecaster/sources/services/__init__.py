"""Data services and their own file formats."""
