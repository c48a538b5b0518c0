"""What the sources of gridded model output share."""
