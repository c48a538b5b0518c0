"""Every member of the ensemble, by the name that settings use, with its place in `forecaster.models`."""

from typing import Annotated, Literal

from pydantic import AfterValidator

MEMBERS = {
    "climatology": "references:Climatology",
    "persistence": "references:Persistence",
    "nwp": "references:Nwp",
    "network": "bands:Networks",
    "memd-network": "bands:ModeNetworks",
    "boosted-trees": "trees:BoostedTrees",
    "resnet-gru-lstm": "resnet:ResNetGruLstm",
    "cnn-svr": "cnn_svr:CnnSvr",
    "saelstm": "saelstm:SaeLstm",
    "svr-goa": "svr:SvrGoa",
    "dbn": "deep:Dbn",
    "dnn": "deep:Dnn",
    "random-forest": "rivals:RandomForest",
    "extra-trees": "rivals:ExtraTrees",
    "adaboost": "rivals:AdaBoost",
    "decision-tree": "rivals:DecisionTree",
    "knn": "rivals:Knn",
    "gaussian-process": "rivals:GaussianProcess",
    "lstm": "recurrent:Lstm",
    "gru": "recurrent:Gru",
    "bilstm": "recurrent:BiLstm",
}


def check_member(name: str) -> str:
    if name not in MEMBERS:
        raise ValueError(f"no member is called {name!r}: use one of {', '.join(MEMBERS)}")
    return name


MemberName = Annotated[str, AfterValidator(check_member)]

# fmt: off
SelectorName = Literal[
    "none", "boruta", "atom-search", "manta-ray", "particle-swarm", "genetic", "annealing", "ant-colony", "nsga-ii",
    "exhaustive", "forward", "backward", "recursive-elimination", "random-forest", "neighbourhood-components", "relief",
    "stepwise", "mutual-information", "univariate",
]
TunerName = Literal[
    "none", "adcma", "grasshopper", "atom-search", "manta-ray", "particle-swarm", "genetic", "annealing", "ant-colony",
    "random", "tpe", "cma-es", "nsga-ii", "grid", "differential-evolution",
]
# fmt: on
