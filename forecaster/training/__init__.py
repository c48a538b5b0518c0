"""Split the history, fit and tune the members, and assemble a model."""
