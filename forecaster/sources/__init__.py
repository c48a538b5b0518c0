"""One module for each format or service."""
