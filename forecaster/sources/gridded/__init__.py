"""Weather and climate models' grids, from files or from their providers."""
