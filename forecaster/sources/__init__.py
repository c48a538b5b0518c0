"""Readers of every format and service: `tabular`, `gridded` and `services`, and what those share."""
