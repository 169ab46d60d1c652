"""Whatever should worry the reader of a result, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..core.errors import counted, listing
from ..results.profiles import feature_values, number_features, sides_of
from ..results.record import ResultRecord
from ..results.wording import FDR, unit_of
from ..statistics.status import OK
from .odd_samples import odd_samples
from .samples import samples_of

_MUCH_MISSING = 0.3
_MANY_UNTESTED = 0.1
_FEWEST_FOR_A_MAJORITY = 100
_SAMPLER_TROUBLE = {
    "not converged": ("The chains did not converge", "more warm-up and draws"),
    "divergences": ("The sampler diverged often", "a higher target_accept, such as 0.99"),
}


def cautions(result: ResultRecord, fdr: float = FDR) -> list[str]:
    found = [*result.info.get("warnings", ()), *_sampling(result)]
    if result.experiment is not None:
        found += _data(result)
    found += [*_flagged_hits(result, fdr), *_untested(result), *_majority_changed(result, fdr)]
    return list(dict.fromkeys(found))


def _data(result: ResultRecord) -> Iterator[str]:
    samples = samples_of(result)
    yield from odd_samples(samples)
    if (missing := np.isnan(samples.values).mean()) >= _MUCH_MISSING:
        yield (
            f"{missing:.0%} of the values are missing. Before you rely on a hit, check how many values it "
            "rests on."
        )
    yield from _on_or_off(result)
    sizes = np.bincount(samples.group_of)
    if small := [group for group, size in zip(samples.groups, sizes, strict=True) if size <= 2]:
        yield (
            f"There are no more than two samples of {listing(small)}. With so few, one bad sample cannot be "
            "told from a real change."
        )


def _on_or_off(result: ResultRecord) -> Iterator[str]:
    """Untested features that one side of a contrast mostly has, and the other never."""
    untested = result.table["fdr"].isna().to_numpy()
    if not untested.any():
        return
    seen, numbers = ~np.isnan(feature_values(result)), number_features(result.table)[0]
    found = np.zeros(len(seen), dtype=bool)
    for contrast, own in pd.Series(numbers[untested]).groupby(
        result.table["comparison"].to_numpy()[untested]
    ):
        sides, rows = sides_of(result, str(contrast)), own.to_numpy()
        if (sides > 0).any() and (sides < 0).any():
            fewer, more = np.sort([seen[rows][:, sides == side].mean(axis=1) for side in (1, -1)], axis=0)
            found[rows] |= (fewer == 0) & (more > 0.5)
    if found.any():
        yield (
            f"No test was made for {counted(int(found.sum()), unit_of(result))} seen in most samples on one side "
            "of a contrast and in none on the other. The largest changes can be among them."
        )


def _sampling(result: ResultRecord) -> Iterator[str]:
    table = result.table
    for status, (trouble, remedy) in _SAMPLER_TROUBLE.items():
        if affected := table.loc[table["status"].str.contains(status, na=False), "feature"].nunique():
            yield (
                f"{trouble} for {counted(affected, unit_of(result))} (status {status!r}), so those numbers "
                f"are unreliable. Run again with {remedy}, or with the exact engine."
            )


def _flagged_hits(result: ResultRecord, fdr: float) -> Iterator[str]:
    statuses = result.table.loc[result.table["fdr"] <= fdr, "status"]
    flagged = statuses[~statuses.isin([OK, *_SAMPLER_TROUBLE])].value_counts()
    if len(flagged):
        yield (
            f"{flagged.sum():,} of the {counted(len(statuses), 'hit')} came with a status other than 'ok', most "
            f"often {flagged.index[0]!r}. Look at their values before you quote their fold changes."
        )


def _untested(result: ResultRecord) -> Iterator[str]:
    untested = result.table["fdr"].isna()
    if untested.mean() >= _MANY_UNTESTED:
        reasons = result.table.loc[untested, "status"].value_counts().drop(OK, errors="ignore")
        commonest = f" The commonest reason is {reasons.index[0]!r}." if len(reasons) else ""
        yield (
            f"{untested.mean():.0%} of the tests could not be made, so a {unit_of(result)} that is not among "
            f"the hits may never have been tested.{commonest}"
        )


def _majority_changed(result: ResultRecord, fdr: float) -> Iterator[str]:
    settings = result.info["settings"]
    if settings["normalize"] == "none" or settings["null"] != 0:
        return
    tested = result.table[["comparison", "fdr"]].dropna()
    hits = (tested["fdr"] <= fdr).groupby(tested["comparison"], sort=False).agg(["mean", "size"])
    most = hits.index[(hits["mean"] > 0.5) & (hits["size"] >= _FEWEST_FOR_A_MAJORITY)]
    if len(most):
        yield (
            f"Most {unit_of(result)}s changed in {listing(most)}. Normalisation usually assumes that most do "
            "not, so these fold changes may all be shifted."
        )
