"""`estimate` and `explain`. Unlike a forecast, an estimate reads the weather of its own period."""
