"""From a source's rows to flagged series in the store, and back out as history."""
