"""Verification measures."""
