from forecaster.config.fields import Section


class QualitySettings(Section):
    """How a site's measurements are flagged."""
