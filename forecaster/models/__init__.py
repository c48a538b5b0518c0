"""One module for each member of the ensemble."""
