"""A pickle names the module that held its class when it was made. This keeps such names alive after a move."""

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
