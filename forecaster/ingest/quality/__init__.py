"""Flags on observations."""
