"""Solar radiation forecasts with intervals."""
