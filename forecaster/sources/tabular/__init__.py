"""Read tables as loggers, SCADA systems, networks and spreadsheets save them."""
