"""Calls on real cohorts with known changes added, and on the same splits with none."""

import functools

import numpy as np

import baldur_fast as bf
from accuracy_parts.spike_ins import BALDUR, LIMMA, analyze
from accuracy_parts.tables import markdown

from .splits import SIZES, split

SPLITS = 20
METHODS = {"Joint": bf.Joint(), "limma": LIMMA, "Baldur": BALDUR}


def run(cohort, method, splits=SPLITS, revise=lambda table: table):
    """The mean of the true calls, the mean FDP, and how many null splits had a call."""

    def calls(seed, changed):
        experiment, truth = split(*cohort, seed, changed)
        if method != METHODS["Joint"] and experiment.features["protein"].duplicated().any():
            experiment = bf.aggregate(experiment)
        table = revise(analyze(experiment, ["b - a"], method))
        return truth[table.loc[table["fdr"] <= 0.05, "feature"]]

    found = [calls(seed, 0.1) for seed in range(splits)]
    false = [(~own).sum() / max(len(own), 1) for own in found]
    return (
        np.mean([own.sum() for own in found]),
        np.mean(false),
        sum(len(calls(s, 0)) > 0 for s in range(splits)),
    )


results = functools.cache(run)


def tables():
    rows = []
    for cohort in SIZES:
        found = {name: results(cohort, method) for name, method in METHODS.items()}
        rows.append(
            {"Cohort": cohort[0], "Samples per group": cohort[1]}
            | {f"{name} hits": f"{true:.1f} ({false:.1%})" for name, (true, false, _) in found.items()}
            | {f"{name}, no change": nulls for name, (*_, nulls) in found.items()}
        )
    yield "cohorts", markdown(rows)


def verdicts():
    (true, false, nulls), (limmas, *_) = (
        np.transpose([results(cohort, METHODS[name]) for cohort in SIZES]) for name in ("Joint", "limma")
    )
    worst = (true / limmas).min()
    yield "Cohorts: at least 0.95 of limma's true calls", f"worst {worst:.2f}×", worst >= 0.95
    yield (
        "Cohorts: at most 7% false on average",
        f"{false.mean():.1%}, worst {false.max():.1%}",
        false.mean() <= 0.07,
    )
    total = SPLITS * len(SIZES)
    measured = f"{nulls.sum():.0f} of {total}, worst {nulls.max():.0f} of {SPLITS}"
    yield "Null splits: a call in at most 1 of 10", measured, nulls.sum() <= total / 10
