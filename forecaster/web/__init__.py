"""The daemon's read-only server: metrics, health, the page and the API."""
