"""Drive the pipeline by the wall clock."""
