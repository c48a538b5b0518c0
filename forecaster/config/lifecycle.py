from forecaster.config.fields import Section


class RetrainSettings(Section):
    """When models are trained anew."""


class RetentionSettings(Section):
    """What the store keeps."""
