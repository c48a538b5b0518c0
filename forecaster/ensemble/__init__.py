"""Weigh the members, calibrate their blend, and predict."""
