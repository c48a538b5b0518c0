"""History as of an issue time, turned into arrays."""
