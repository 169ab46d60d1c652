"""Runs every check on a result. Those of the table and its settings are here; the others have their own modules."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import missing_share, rows_with_values
from ..core.defaults import FDR
from ..core.errors import counted, listing
from ..core.experiment import Experiment, notices_of_filling, plain_annotation, steps_of
from ..core.filled_values import imputation_notices
from ..core.history import EffectsRemoved, SamplesCombined, TableRead, steps_of_kind
from ..core.notices import Notice, notice
from ..core.remedies import argument, either
from ..design import Design
from ..design.contrasts import CONTROL_FIRST
from ..design.naming import POOL_WORDS, mentions
from ..methods.base import Method, traits_of
from ..preprocess.modifications import are_modified_peptides, pooling_notices
from ..preprocess.rows import NESTING, protein_details
from ..results.abundance import first_rows_of_features, number_features, sides_of, units_of
from ..results.record import (
    ResultRecord,
    design_of,
    experiment_of,
    level_of,
    presentation_of,
    release_of,
    unit_of,
)
from ..statistics.status import Status
from .normalisation import lopsided_notices, normalisation_notices
from .omitted_columns import omitted_columns
from .outliers import sample_notices
from .samples import samples_of
from .unequal_variance import variance_notices

NOT_PROTEINS, SHARED_PEPTIDES = "rows-not-proteins", "shared-peptides"
FLAGGED_HITS, MANY_UNTESTED = "flagged-hits", "many-untested"
# The shares of the values, of the tests and of the hits from which there is a notice.
_MISSING_SHARE, _UNTESTED_SHARE, _FLAGGED_SHARE = 0.3, 0.1, 0.1
# The stored sentences of releases 1 and 2 that `adjust` must know, by a part of each.
_RELEASED_CODES = {"These results are not proteins": NOT_PROTEINS, "looks like the control": CONTROL_FIRST}


@np.errstate(all="ignore")  # Extreme values cost at most a notice.
def result_notices(result: ResultRecord, design: Design, method: Method, has_peptides: bool) -> list[Notice]:
    experiment, traits = experiment_of(result), traits_of(method)
    averaged = any(step.how == "mean" for step in steps_of_kind(steps_of(experiment), SamplesCombined))
    return [
        *notices_of_filling(experiment),
        *imputation_notices(steps_of(experiment)),
        *_tested_without_effects(experiment),
        *omitted_columns(design, experiment.values.to_numpy(), traits, has_peptides, averaged),
        *(pooling_notices(experiment) if level_of(result) in ("protein", "gene") else ()),
        *variance_notices(result, design_of(result) or design, method),
        *normalisation_notices(result, design),
        *_null_for_a_threshold(result),
        *(_not_proteins(result) if has_peptides and method != traits.by_row else ()),
        *_sampler_trouble(result),
        *_of_the_values(result),
        *status_notices(result),
    ]


def released_checks(result: ResultRecord) -> tuple[Notice, ...]:
    """The checks that releases 1 and 2 did not store, but made whenever they reported."""
    settings = result.info["settings"]
    found = [*_sampler_trouble(result), *(() if result.experiment is None else _of_the_values(result))]
    # Release 1 stored nothing on the normalisation.
    if release_of(result) == 1 and settings["normalize"] != "none" and settings["null"] == 0:
        found += lopsided_notices(result)
    return (*found, *status_notices(result))


def as_listed(notices: tuple[Notice, ...], warnings: Sequence[str]) -> tuple[Notice, ...]:
    """``info["warnings"]`` is all that releases 1 and 2 stored, and their users' programs may edit it."""
    if list(warnings) == list(map(str, notices)):
        return notices

    def converted(text: str) -> Notice:
        code = next((code for part, code in _RELEASED_CODES.items() if part in text), "stored-warning")
        return notice(code, text, text=text)

    known = {one.message: one for one in notices}
    return tuple(known.get(text) or converted(text) for text in map(str, warnings))


def _tested_without_effects(experiment: Experiment) -> Iterator[Notice]:
    for step in steps_of_kind(steps_of(experiment), EffectsRemoved):
        cause = (
            f"remove_effects() has taken {listing(step.terms)} out of these values, and some of the noise with that. A "
            "test of them gives false hits."
        )
        remedy = "Test the values from before, with those terms in the design."
        yield notice("effects-removed", cause, remedy, terms=step.terms)


def _not_proteins(result: ResultRecord) -> Iterator[Notice]:
    """Only for a table that was read: whoever builds an Experiment of peptides knows it.

    Sites and enriched peptides are exempt, since they are meant to be tested one by one.
    """
    rows, experiment = presentation_of(result).get("rows"), experiment_of(result)
    if level_of(result) or rows == "site" or not steps_of_kind(steps_of(experiment), TableRead):
        return
    if are_modified_peptides(experiment):
        return
    if (proteins := experiment.features["protein"].nunique()) < (count := len(experiment.features)):
        cause = (
            f"These results are not proteins: each row is one {rows if rows in NESTING[1:] else 'feature'}, and the "
            f"{proteins:,} proteins have {count:,} between them."
        )
        aggregate = either("aggregate(normalize(experiment)) first", "--aggregate median_polish")
        remedy = f"To test proteins, give {argument('method', 'joint')}, or {aggregate}."
        yield notice(NOT_PROTEINS, cause, remedy, level=rows, rows=count, proteins=proteins)


def _null_for_a_threshold(result: ResultRecord) -> Iterator[Notice]:
    """Most of the unchanged differ from a null that was meant as a threshold.

    The sign is that over a quarter of the tests are hits that lie nearer to 0 than to the null.
    """
    null, table = result.info["settings"]["null"], result.table
    if (
        null
        and (table.loc[table["fdr"] <= FDR, "lfc"].abs() < abs(null) / 2).sum() > table["fdr"].count() / 4
    ):
        cause = (
            f"{argument('null', null)} tests whether the log2 fold change is exactly {null:g}, so rows that did not "
            "change are hits too."
        )
        remedy = f"To find changes larger than that, give {argument('min_lfc', abs(null))} instead."
        yield notice("null-as-threshold", cause, remedy, null=null)


def _of_the_values(result: ResultRecord) -> Iterator[Notice]:
    samples = samples_of(result)
    yield from sample_notices(samples, design_of(result))
    if (missing := missing_share(samples.values)) >= _MISSING_SHARE:
        remedy = "Before you rely on a hit, check how many values it rests on."
        yield notice("many-missing", f"{missing:.0%} of the values are missing.", remedy, share=missing)
    sides = list(sides_of(result).values())
    compared = np.unique(samples.group_of[np.any(sides, axis=0)] if sides else samples.group_of)
    small = [samples.groups[group] for group in compared if (samples.group_of == group).sum() <= 2]
    if small := [group for group in small if not mentions(group, POOL_WORDS)]:
        cause = (
            f"There are no more than two samples of {listing(small)}. With so few, one bad sample cannot be told "
            "from a real change."
        )
        yield notice("few-replicates", cause, groups=small)
    if unit_of(result) == "protein":
        yield from _shared_peptides(result)


def _shared_peptides(result: ResultRecord) -> Iterator[Notice]:
    experiment, table = experiment_of(result), result.table
    features = plain_annotation(experiment)
    if level_of(result):
        unit = units_of(experiment, level_of(result))[0]
        mostly = protein_details(features, unit, rows_with_values(experiment.values.to_numpy())).get("shared")
        features = features if mostly is None else features.assign(shared=mostly[unit])
    if "shared" not in features:
        return
    numbers, first_rows = number_features(table)
    hits = np.unique(numbers[table["fdr"] <= FDR])
    doubtful = hits[np.append(features["shared"].isin([True]), False)[first_rows_of_features(result)[hits]]]
    if len(names := table["feature"].iloc[first_rows[doubtful]].tolist()):
        cause = (
            f"In {len(names):,} of the {counted(len(hits), 'changed protein')} at {FDR:.0%} FDR, half or more of the "
            f"peptides are shared, so the change may be another protein's: {listing(names, 3)}."
        )
        remedy = f"{either('filter_features(experiment, unique=True)', '--unique-peptides')} leaves such peptides out."
        yield notice(SHARED_PEPTIDES, cause, remedy, proteins=names, hits=len(hits))


def _sampler_trouble(result: ResultRecord) -> Iterator[Notice]:
    table = result.table
    if "err" not in table:  # A mixed model that did not converge has no numbers, and no sampler to tune.
        return
    longer = either("more warm-up and draws", "--set warmup=1000 --set draws=4000")
    finer = either("a higher target_accept, such as 0.99", "--set target_accept=0.99")
    # The exact engine cannot run a user's own Stan program.
    own_program = result.info["settings"]["method"].get("model")
    exact = "" if own_program else f", or with {argument('engine', 'exact')}"
    for code, status, trouble, setting in (
        ("not-converged", Status.NOT_CONVERGED, "The chains did not converge", longer),
        ("divergences", Status.DIVERGENCES, "The sampler diverged often", finer),
    ):
        if count := table.loc[status.marks(table["status"]), "feature"].nunique():
            rows = counted(count, unit_of(result))
            cause = f"{trouble} for {rows} (status '{status}'), so those numbers are unreliable."
            remedy = f"Run again with {setting}{exact}."
            yield notice(code, cause, remedy, features=count)


def status_notices(result: ResultRecord) -> Iterator[Notice]:
    """Where many hits need care, or many rows have no test."""
    table = result.table
    hits = table.loc[table["fdr"] <= FDR, "status"]
    # The sampler's trouble has its own notices, and an absence is a finding, which has its own list. So is a
    # site that stayed while its protein surely changed.
    expected = hits.isin(
        [Status.OK, Status.NOT_CONVERGED, Status.DIVERGENCES, Status.PROTEIN_ALONE]
    ) | Status.NEVER_OBSERVED_IN.marks(hits)
    if (flagged := hits[~expected].value_counts()).sum() > _FLAGGED_SHARE * len(hits):
        cause = (
            f"{flagged.sum():,} of the {counted(len(hits), 'hit')} at {FDR:.0%} FDR came with a status other than "
            f"'ok', most often {flagged.index[0]!r}."
        )
        remedy = "Look at their values before you quote their fold changes."
        yield notice(
            FLAGGED_HITS, cause, remedy, flagged=flagged.sum(), hits=len(hits), status=flagged.index[0]
        )
    measured = table.loc[table["n_observed"] != 0, ["fdr", "status"]]
    if (untested := measured["fdr"].isna()).mean() >= _UNTESTED_SHARE:
        reasons = measured.loc[untested, "status"].value_counts().drop(Status.OK, errors="ignore")
        cause = (
            f"{untested.mean():.0%} of the tests could not be made, so a {unit_of(result)} that is not among the hits "
            "may never have been tested."
            + (f" The commonest reason is {reasons.index[0]!r}." if len(reasons) else "")
        )
        yield notice(MANY_UNTESTED, cause, share=untested.mean())
