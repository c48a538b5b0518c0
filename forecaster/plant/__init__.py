"""From radiation to a plant's output."""
