"""The use cases of a running site: issue, verify and status."""
