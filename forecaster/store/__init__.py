"""The local state: one SQLite database and the model registry."""
