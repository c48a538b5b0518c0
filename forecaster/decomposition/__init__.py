"""Multivariate empirical mode decomposition and its tuning."""
