"""A pickle names the module that held its class or function. This keeps such names alive after a move."""

import importlib
import sys
from types import ModuleType

# By the module as released: where each of its pickled names is now.
_HOMES = {
    "errors": {"InputError": "core.errors", "Cancelled": "core.errors"},
    "experiment": {"Experiment": "core.experiment", "_restore": "core.experiment"},
    "methods.baldur.settings": {"Baldur": "methods.baldur"},
    "methods.linear.settings": {
        "Linear": "methods.linear",
        "Ropeca": "methods.ropeca",
        "TTest": "methods.ttest",
    },
    "methods.mixed.settings": {"Mixed": "methods.mixed"},
    "methods.shrinkage.settings": dict.fromkeys(("Shrinkage", "FragmentTTest"), "methods.shrinkage"),
    "methods.shrinkage.lfdr": {"local_fdr": "statistics.fdr"},
    "statistics.lfdr": {"local_fdr": "statistics.fdr"},
    "methods.shrinkage.scores": dict.fromkeys(("dose_response", "protein_scores"), "results.scores"),
    "power": dict.fromkeys(("sample_size", "detection_power"), "evaluate.sample_size"),
    "saint": dict.fromkeys(("read_saint", "write_saint"), "exchange.saint"),
    "evaluate.decisions": {"decision_curve": "evaluate"},
    "evaluate.ranking": {"auroc": "evaluate", "roc_curve": "evaluate"},
    "evaluate.scoring": {"score": "evaluate"},
    "evaluate.fragments": {"simulate_fragments": "evaluate"},
    "scoring.decisions": {"decision_curve": "evaluate"},
    "scoring.ranking": {"auroc": "evaluate", "roc_curve": "evaluate"},
    "scoring.table": {"score": "evaluate"},
    "sampling.portable": {"Companion": "sampling.model"},
    "sampling.builtin": {"BuiltinModel": "sampling.loading"},
    "steps.priors": dict.fromkeys(
        ("estimate_beta", "estimate_gamma_hyperparameters", "estimate_uncertainty"), "steps"
    ),
    "steps.trend_formula": {"TrendFormula": "steps.gamma_regression"},
}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        home = _HOMES[self.__name__.partition(".")[2]].get(name)
        if home is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{home}", __package__), name)


def keep_released_modules() -> None:
    for old in _HOMES:
        sys.modules[f"{__package__}.{old}"] = _MovedModule(f"{__package__}.{old}")
