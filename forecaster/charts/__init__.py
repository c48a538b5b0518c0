"""The SVG charts, style and templating that the backtest's report and the daemon's page share."""
