"""Train one model over many sites."""
