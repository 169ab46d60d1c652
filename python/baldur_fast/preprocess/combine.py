"""``combine_samples``: average technical replicates, or sum fractions."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask, sum_columns
from ..core.errors import InputError, check_choice, did_you_mean, listing
from ..core.experiment import Experiment, check_experiment, derive, log2_values, marks_of
from ..core.history import SamplesCombined
from ..core.marks import Marks, gap_marks, linked_sets
from ..core.notices import Notice, notice
from ..core.remedies import either
from ..design.formula import spelling
from ..design.injections import BY_NAMES, with_sources_by_name
from ..design.naming import PART_WORDS, PLEX_WORDS, REPLICATE_WORDS, TECHNICAL_WORDS, is_named, mentions
from ..design.replication import combining_flag, is_fraction, other_factors, uneven_sums
from ..design.variables import joint_levels, labelled
from .normalize import scale_notices

logger = logging.getLogger(__name__)

_FEWEST_TO_COMPARE = 30
_UNEVEN_LOADING = 1.0


def combine_samples(experiment: Experiment, by: str | Sequence[str], how: str = "mean") -> Experiment:
    """Make one sample of those that agree in the sample sheet's column `by`, or in several columns.

    `how="mean"` averages log2 values, for technical replicates; `"sum"` adds intensities, for fractions. The result
    has the input's scale, and is missing only where every part is.

    - The new sample is named by its label in `by`. A sample with a blank label stays as it is. Columns in which the
      parts differ are dropped.
    - A column called `replicate` counts within `condition` and the plex, so replicate 1 of two conditions stays two
      samples. Without a `condition`, it counts within the sheet's other factors.
    - `by="names"` needs no column. It averages runs whose names differ only in a marker such as `_tech2`, `-inj3` or
      `.rerun`; or, if none has one, in the last label, as `m1_1` and `m1_2` do beside `m2_1` and `m2_2`.
    - Any other column that would join conditions is refused. Name both, as in `by=["condition", "patient"]`.
    - A notice says when averaged runs have gaps and differ in loading by over a factor of two.
    """
    check_experiment(experiment)
    check_choice("how", how, ("mean", "sum"))
    by_names = how == "mean" and isinstance(by, str | list) and by in (BY_NAMES, [BY_NAMES])
    samples = with_sources_by_name(experiment.samples) if by_names else experiment.samples
    sheet = labelled(samples)
    names = _columns(by, sheet, how)
    keys = names
    if len(names) == 1 and is_named(names[0], REPLICATE_WORDS):
        keys = [
            *(["condition", *plexes(sheet)] if "condition" in sheet else other_factors(sheet, names[0])),
            *names,
        ]
    alone = (sheet[names[-1:]] == "").any(axis=1).to_numpy()
    whole = joint_levels(sheet, keys, alone)
    groups = [tuple(np.flatnonzero(whole == number).tolist()) for number in range(whole.max() + 1)]
    varying = [name for name in sheet.columns if (sheet[name].groupby(whole).nunique() > 1).any()]
    _check(sheet, names, whole, varying, how)

    first = [group[0] for group in groups]
    kept = samples.iloc[first, [str(name) not in varying for name in samples.columns]]
    kept.index = pd.Index(_names(sheet, keys, whole, alone), name="sample")
    step = SamplesCombined(how, list(keys), len(sheet), len(groups))
    notices = _notices(experiment, groups, varying, how)
    values, marks = _combined(experiment, groups, whole, how)
    combined = derive(experiment, values, step, notices, samples=kept, marks=marks)
    if varying:
        logger.info(
            "Left out %s of the sample sheet, which the combined runs do not share.", listing(varying)
        )
    return combined


def plexes(sheet: pd.DataFrame) -> list[str]:
    """A bridge has one replicate's name in every plex, and must stay a sample of each. TechRepMixture is no plex."""
    return [
        str(name)
        for name in sheet.columns
        if is_named(name, PLEX_WORDS) and not mentions(str(name), TECHNICAL_WORDS)
    ]


def _notices(
    experiment: Experiment, groups: list[tuple[int, ...]], varying: list[str], how: str
) -> Iterator[Notice]:
    if how == "sum":
        yield from uneven_sums(groups)
        return
    yield from scale_notices(experiment)
    if fractions := list(filter(is_fraction, varying)):
        remedy = f"Use {either('how=' + repr('sum'), '--sum')}."
        yield notice(
            "fractions-averaged",
            "Fractions were averaged, where they should be summed.",
            remedy,
            columns=fractions,
        )
    logs, apart = log2_values(experiment), 0.0
    for runs in (logs[:, group] for group in map(list, groups)):
        gaps = np.isnan(runs)
        complete = runs[~gaps.any(axis=1)]
        if len(complete) >= _FEWEST_TO_COMPARE and (gaps.any(axis=1) & ~gaps.all(axis=1)).any():
            apart = max(apart, np.ptp(np.median(complete - complete[:, :1], axis=0)))
    if apart > _UNEVEN_LOADING:
        yield notice(
            "uneven-loading",
            f"Runs of one sample differ by up to {apart:.1f} in log2, so a missing value in one shifts their mean.",
            either(
                "Normalise first.",
                "Rather than averaging, give their sample as a block: --method joint --set block=COLUMN.",
            ),
            difference=apart,
        )


def _typed(names: Sequence[str], how: str) -> str:
    python = f"by={(list(names) if len(names) > 1 else names[0])!r}"
    return either(python, combining_flag(how, names))


def _columns(by: str | Sequence[str], sheet: pd.DataFrame, how: str) -> list[str]:
    given = [by] if isinstance(by, str) else by
    if not isinstance(given, Sequence) or not given or not all(isinstance(name, str) for name in given):
        raise InputError(f"by must name a column of the sample sheet, or several, not {by!r}.")
    names = list(dict.fromkeys(spelling(name, list(sheet.columns)) for name in given))
    for name in names:
        if name not in sheet.columns:
            raise InputError(
                f"{_typed([name], how)} names no column of the sample sheet, which has "
                f"{listing(sheet.columns, 20) or 'none'}.{did_you_mean(name, sheet.columns)}"
            )
    return names


def _check(sheet: pd.DataFrame, names: list[str], whole: Ints, varying: list[str], how: str) -> None:
    if whole.max() + 1 == len(sheet):
        raise InputError(
            f"{_typed(names, how)} finds nothing to combine: no two samples agree there. Name the column that "
            "says which runs are of one sample."
        )
    # Summing each condition's first fractions would pass unnoticed, but injections do count within a preparation.
    if is_named(names[-1], PART_WORDS) and (len(names) == 1 or set(names[:-1]) == {"condition"}):
        others = [name for name in sheet.columns if name not in (*names, "condition")]
        raise InputError(
            f"{_typed(names, how)} would combine different samples that have the same {names[-1]}. Name the column "
            f"that says which runs are of one sample{f', perhaps {others[0]!r}' if others else ''}."
        )
    if "condition" in varying:
        mixed = sheet[sheet["condition"].groupby(whole).transform("nunique") > 1]
        raise InputError(
            f"{_typed(names, how)} would combine samples of different conditions, as in {listing(mixed.index, 4)}. "
            f"Correct the sample sheet, or combine within each condition: {_typed(['condition', *names], how)}."
        )


def _names(sheet: pd.DataFrame, keys: list[str], whole: Ints, alone: Mask) -> list[str]:
    """The last key's label, after as many of the others as it takes to tell the samples apart.

    No sample takes the name of another one's run, or leaving it out by name would remove the wrong one.
    """
    first = np.unique(whole, return_index=True)[1]
    owner = dict(zip(sheet.index, whole.tolist(), strict=True))
    for prefix in ("", f"{keys[-1]}_"):
        for count in range(len(keys)):
            parts = sheet.iloc[first][keys[:count]].assign(**{keys[-1]: prefix + sheet[keys[-1]].iloc[first]})
            names = np.where(alone[first], parts.index, parts.agg("_".join, axis=1)).tolist()
            if len(set(names)) == len(names) and all(
                owner.get(name, own) == own for own, name in enumerate(names)
            ):
                return list(names)
    return list(sheet.index[first])


def _combined(
    experiment: Experiment, groups: list[tuple[int, ...]], whole: Ints, how: str
) -> tuple[Floats, Marks]:
    marks, seen = marks_of(experiment), ~np.isnan(experiment.values.to_numpy())
    if how == "sum":
        values = sum_columns(experiment.values.to_numpy(), groups, experiment.scale)
        sets = _sets_of_sums(seen, marks, whole)
    else:
        # Runs that share no peptide have no meaningful mean, so only those of the feature's largest set count.
        numbers = np.where(seen, marks, np.iinfo(np.int32).max)
        sets = np.column_stack([numbers[:, group].min(axis=1) for group in map(list, groups)])
        logs = pd.DataFrame(np.where(marks == sets[:, whole], log2_values(experiment), np.nan))
        values = np.column_stack([logs[list(group)].mean(axis=1) for group in groups])
        values = values if experiment.scale == "log2" else np.exp2(values)
    return values, np.where(np.isnan(values), gap_marks(marks.T, whole).T, sets)


def _sets_of_sums(seen: Mask, marks: Marks, whole: Ints) -> Marks:
    """Two sums are linked if they have parts in one set, as when a peptide is in the same fraction of both."""
    sets = np.zeros((len(seen), whole.max() + 1), np.int32)
    if (rows := np.flatnonzero((marks > 0).any(axis=1))).size:
        (row, run), marks = np.nonzero(seen[rows]), marks[rows]
        count = int(marks.max()) + 1
        parts, part = np.unique(row * count + marks[row, run], return_inverse=True)
        members = np.zeros((len(parts), sets.shape[1]), dtype=bool)
        members[part, whole[run]] = True
        sets[rows] = linked_sets(members, np.zeros(members.shape, np.int32), parts // count)
    return sets
