"""The one migration of a result from format 1, which releases 1 and 2 wrote to their folders and their pickles.

``info`` stays as it was stored, since programs read it and a folder is saved again byte for byte. What later formats
have in addition is kept beside it. The tables here describe those releases, so they never grow.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core.history import as_records
from ..core.released_history import released_steps
from ..methods.base import Method, traits_of
from ..methods.registry import METHODS, resolve_method

# Release 1 stored no presentation. These are the title and level that its methods would have given.
_METHODS_OF_RELEASE_1 = {
    "baldur": ("Baldur", None),
    "linear": ("Linear model", None),
    "mixed": ("Mixed model", "protein"),
    "ropeca": ("ROPECA", "protein"),
    "shrinkage": ("Shrinkage t-test", "precursor"),
    "fragment_ttest": ("t-test on fragments", "precursor"),
    "ttest": ("t-test", None),
}


def migrated(state: Mapping[str, Any]) -> dict[str, Any]:
    """All the attributes of a ``ResultRecord``, from those that it had in format 1."""
    info = state["info"]
    settings = info.get("settings", {})
    added = {"presentation": _presentation(settings.get("method", {})) | info.get("presentation", {})}
    if isinstance(proteins := info.get("adjusted_for"), dict):
        added["adjusted_for"] = {"steps": as_records(released_steps(proteins.get("history", ())))} | proteins
    return {
        # Both releases called themselves 0.1.0, and only this setting tells them apart.
        "_release": 2 if "min_lfc" in settings else 1,
        "_added_info": added,
        "_steps": released_steps(info.get("history", ())),
        "_notices": None,
        "_abundance": None,
        "_proteins": None,
        **state,
    }


def _presentation(method: Mapping[str, Any]) -> dict[str, Any]:
    name = method.get("name", "")
    title, level = _METHODS_OF_RELEASE_1.get(name, (name, None))
    unused = ["chains", "warmup", "draws"] if method.get("engine") == "exact" else []
    presentation = {"title": title, "level": level, "own_fdr": False, "unused_settings": unused}
    if built_in := _built_in(name):
        traits = traits_of(built_in)
        presentation |= {"fdr_worth": traits.fdr_worth, "wide_errors": traits.wide_errors}
    return presentation


def _built_in(name: str) -> Method | None:
    if name == "fragment_ttest":  # The registry leaves this baseline out.
        from ..methods.shrinkage import FragmentTTest

        return FragmentTTest()
    return resolve_method(name) if name in METHODS else None
