"""Members by name. They are imported on demand, as most bring torch with them."""

from pkgutil import resolve_name

from forecaster.config.members import MEMBERS
from forecaster.models.base import Member

REFERENCES = ("climatology", "persistence", "nwp")
PRETRAINED, FINE_TUNED = "pretrained", "fine-tuned"


def member_class(name: str) -> type[Member]:
    return resolve_name(f"forecaster.models.{MEMBERS[name]}")
