from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption


def run(config: ConfigOption = DEFAULT_CONFIG, site: SiteOption = None) -> None:
    """Run the daemon: forecast every hour, deliver, verify and retrain. SIGHUP reloads the settings."""
    from forecaster.config import Config, load_config
    from forecaster.daemon import service

    def load() -> Config:
        settings = load_config(config)
        return settings.model_copy(update={"sites": settings.select(site)})

    service.run(load)
