"""Drive the pipeline over history."""
