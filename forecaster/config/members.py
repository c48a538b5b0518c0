"""Every member of the ensemble, by the name that settings use, with its place in `forecaster.models`."""

from typing import Annotated, Literal

from pydantic import AfterValidator

MEMBERS = {
    "climatology": "references:Climatology",
    "persistence": "references:Persistence",
    "nwp": "references:Nwp",
    "pretrained": "pretrained.members:Pretrained",
    "fine-tuned": "pretrained.members:FineTuned",
    "network": "by_lead:Networks",
    "memd-network": "by_lead:ModeNetworks",
    "boosted-trees": "trees:BoostedTrees",
    "mos": "mos:ModelOutputStatistics",
    "resnet-gru-lstm": "published.resnet:ResNetGruLstm",
    "cnn-svr": "published.cnn_svr:CnnSvr",
    "saelstm": "published.saelstm:SaeLstm",
    "svr-goa": "published.svr:SvrGoa",
    "dbn": "published.deep:Dbn",
    "dnn": "published.deep:Dnn",
    "random-forest": "published.rivals:RandomForest",
    "extra-trees": "published.rivals:ExtraTrees",
    "adaboost": "published.rivals:AdaBoost",
    "decision-tree": "published.rivals:DecisionTree",
    "knn": "published.rivals:Knn",
    "gaussian-process": "published.rivals:GaussianProcess",
    "lstm": "published.recurrent:Lstm",
    "gru": "published.recurrent:Gru",
    "bilstm": "published.recurrent:BiLstm",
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
