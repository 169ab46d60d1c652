"""``Result.info``, which is also what run.json holds."""

from typing import Any, NotRequired, TypedDict


class Settings(TypedDict):
    method: dict[str, Any]
    """Its ``name``, then its own settings."""
    design: str
    comparisons: list[str]
    contrasts: dict[str, dict[str, float]]
    normalize: str | None
    null: float
    min_lfc: NotRequired[float]


class Presentation(TypedDict):
    """What the method said about itself, kept so that its result can be reported without it."""

    title: str
    level: str | None
    """What the table's features are, where the method tests several of the experiment's rows as one."""
    own_fdr: bool
    unused_settings: list[str]
    rows: NotRequired[str]
    """What the experiment's rows are: peptides, sites and so on."""
    fdr_worth: NotRequired[str]


class RunInfo(TypedDict):
    """A method's ``details`` stand beside these. The built-in methods' are listed last."""

    package_version: str
    versions: dict[str, str]
    settings: Settings
    input_checksum: str
    seed: int
    history: list[str]
    description: str
    citations: list[str]
    warnings: list[str]
    presentation: NotRequired[Presentation]
    trend: NotRequired[dict[str, Any]]
    dropout: NotRequired[dict[str, Any]]
    variance_prior: NotRequired[dict[str, Any]]
    detection_limit: NotRequired[float]
    d: NotRequired[float | dict[str, float]]
    joint: NotRequired[dict[str, Any]]
    adjusted_for: NotRequired[dict[str, Any]]
    """From ``adjust``: the record of the proteins' analysis."""


# Release 1 stored no presentation. This is what its methods would have said, so it never grows.
_RELEASE_1 = {
    "baldur": ("Baldur", None),
    "linear": ("Linear model", None),
    "mixed": ("Mixed model", "protein"),
    "ropeca": ("ROPECA", "protein"),
    "shrinkage": ("Shrinkage t-test", "precursor"),
    "fragment_ttest": ("t-test on fragments", "precursor"),
    "ttest": ("t-test", None),
}


def presentation_of(info: RunInfo) -> Presentation:
    if "presentation" in info:
        return info["presentation"]
    method = info["settings"]["method"]
    title, level = _RELEASE_1.get(method["name"], (method["name"], None))
    unused = ["chains", "warmup", "draws"] if method.get("engine") == "exact" else []
    return Presentation(title=title, level=level, own_fdr=False, unused_settings=unused)
