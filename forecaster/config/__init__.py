"""The validated settings."""

from forecaster.config.loading import load_config
from forecaster.config.settings import Config, SiteSettings

__all__ = ["Config", "SiteSettings", "load_config"]
