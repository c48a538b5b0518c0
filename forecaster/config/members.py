"""Every member of the ensemble, by the name that settings use, with its place in `forecaster.models`."""

from typing import Annotated

from pydantic import AfterValidator

MEMBERS = {
    "climatology": "references:Climatology",
    "persistence": "references:Persistence",
    "nwp": "references:Nwp",
    "network": "network:Network",
    "memd-network": "network:ModeNetwork",
    "boosted-trees": "trees:BoostedTrees",
}


def check_member(name: str) -> str:
    if name not in MEMBERS:
        raise ValueError(f"no member is called {name!r}: use one of {', '.join(MEMBERS)}")
    return name


MemberName = Annotated[str, AfterValidator(check_member)]
