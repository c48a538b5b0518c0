"""When to retrain, whether to promote, and which version is in use."""
