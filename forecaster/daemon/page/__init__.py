"""The daemon's own read-only page and API."""

from forecaster.daemon.page.routes import Response, respond

__all__ = ["Response", "respond"]
