"""Whatever should worry the reader of a result, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.arrays import missing_share, rows_with_values
from ..core.errors import counted, listing
from ..core.experiment import plain_annotation
from ..core.remedies import argument, either
from ..design.naming import POOL_WORDS, mentions
from ..preprocess.rows import protein_details
from ..results.info import presentation_of
from ..results.profiles import first_rows_of_features, number_features, sides_of, units_of
from ..results.record import ResultRecord, design_of, experiment_of
from ..results.wording import FDR, unit_of
from ..statistics.status import Status
from .normalisation import lopsided_warnings
from .odd_samples import odd_samples
from .samples import samples_of

_MUCH_MISSING = 0.3
_MANY_UNTESTED = 0.1
_MANY_FLAGGED = 0.1
_SAMPLER_TROUBLE = {
    "not converged": (
        "The chains did not converge",
        "more warm-up and draws",
        "--set warmup=1000 --set draws=4000",
    ),
    "divergences": (
        "The sampler diverged often",
        "a higher target_accept, such as 0.99",
        "--set target_accept=0.99",
    ),
}


def cautions(result: ResultRecord, fdr: float = FDR) -> list[str]:
    found, settings = [*result.info.get("warnings", ()), *_sampling(result)], result.info["settings"]
    if result.experiment is not None:
        found += [*_data(result), *_shared_peptides(result, fdr)]
    # Release 1, which had no min_lfc, stored no advice on the normalisation.
    if "min_lfc" not in settings and settings["normalize"] != "none" and settings["null"] == 0:
        found += lopsided_warnings(result)
    found += [*_flagged_hits(result, fdr), *_untested(result)]
    return list(dict.fromkeys(found))


def _data(result: ResultRecord) -> Iterator[str]:
    samples = samples_of(result)
    yield from odd_samples(samples, design_of(result))
    if (missing := missing_share(samples.values)) >= _MUCH_MISSING:
        yield (
            f"{missing:.0%} of the values are missing. Before you rely on a hit, check how many values it "
            "rests on."
        )
    sides = list(sides_of(result).values())
    compared = np.unique(samples.group_of[np.any(sides, axis=0)] if sides else samples.group_of)
    small = [samples.groups[group] for group in compared if (samples.group_of == group).sum() <= 2]
    if small := [group for group in small if not mentions(group, POOL_WORDS)]:
        yield (
            f"There are no more than two samples of {listing(small)}. With so few, one bad sample cannot be "
            "told from a real change."
        )


def _shared_peptides(result: ResultRecord, fdr: float) -> Iterator[str]:
    if unit_of(result) != "protein":
        return
    experiment, table = experiment_of(result), result.table
    features, level = plain_annotation(experiment), presentation_of(result.info)["level"]
    if level:
        unit = units_of(experiment, level)[0]
        mostly = protein_details(features, unit, rows_with_values(experiment.values.to_numpy())).get("shared")
        features = features if mostly is None else features.assign(shared=mostly[unit])
    if "shared" not in features:
        return
    numbers, first_rows = number_features(table)
    hits = np.unique(numbers[table["fdr"] <= fdr])
    doubtful = hits[np.append(features["shared"].isin([True]), False)[first_rows_of_features(result)[hits]]]
    if len(doubtful):
        names = table["feature"].iloc[first_rows[doubtful]]
        remedy = either("filter_features(experiment, unique=True)", "--unique-peptides")
        yield (
            f"In {len(doubtful):,} of the {counted(len(hits), 'changed protein')}, half or more of the peptides are "
            f"shared, so the change may be another protein's: {listing(names, 3)}. {remedy} leaves such peptides out."
        )


def _sampling(result: ResultRecord) -> Iterator[str]:
    table = result.table
    for status, (trouble, *remedy) in _SAMPLER_TROUBLE.items():
        if affected := table.loc[table["status"].str.contains(status, na=False), "feature"].nunique():
            yield (
                f"{trouble} for {counted(affected, unit_of(result))} (status {status!r}), so those numbers "
                f"are unreliable. Run again with {either(*remedy)}, or with {argument('engine', 'exact')}."
            )


def _flagged_hits(result: ResultRecord, fdr: float) -> Iterator[str]:
    statuses = result.table.loc[result.table["fdr"] <= fdr, "status"]
    flagged = statuses[~statuses.isin([Status.OK, *_SAMPLER_TROUBLE])].value_counts()
    # An absence is a finding, which has a list of its own.
    flagged = flagged[[not str(status).startswith("never observed in") for status in flagged.index]]
    if flagged.sum() > _MANY_FLAGGED * len(statuses):
        yield (
            f"{flagged.sum():,} of the {counted(len(statuses), 'hit')} came with a status other than 'ok', most "
            f"often {flagged.index[0]!r}. Look at their values before you quote their fold changes."
        )


def _untested(result: ResultRecord) -> Iterator[str]:
    table = result.table
    measured = table.loc[table["n_observed"] != 0, ["fdr", "status"]]
    untested = measured["fdr"].isna()
    if untested.mean() >= _MANY_UNTESTED:
        reasons = measured.loc[untested, "status"].value_counts().drop(Status.OK, errors="ignore")
        commonest = f" The commonest reason is {reasons.index[0]!r}." if len(reasons) else ""
        yield (
            f"{untested.mean():.0%} of the tests could not be made, so a {unit_of(result)} that is not among "
            f"the hits may never have been tested.{commonest}"
        )
