"""Choose, blend and calibrate members."""
