"""What each part of the model gains: the spike-ins and the cohorts again, with that part taken out.

The gaps and the prior on changes give most of the ranking and the power. τ² holds down false calls on the spike-ins,
and σ² on the cohorts. The other parts are for what these sets hardly have: stray values, conditions seen through
different peptides, many changes in one direction, or a list of nothing but chance hits.
"""

import contextlib
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np

from accuracy_parts.spike_ins import LIMMA
from accuracy_parts.tables import markdown, pauc
from baldur_fast.methods.joint.detection import Detection
from baldur_fast.statistics.fdr import benjamini_hochberg

from . import cohorts, spike_ins
from .splits import SIZES

SPLITS = 10
BY_P_VALUE = "The prior on changes: Benjamini-Hochberg instead"
# What stands in for each part, by its path in methods.joint.
WITHOUT = {
    "Nothing": {},
    "The likelihood of gaps": {"model.learn_curve": lambda *a: Detection.without_gaps(len(a[3])).curve},
    "Student's tails for peptides": {"abundance._TAIL_DF": 1e9},
    "Each peptide's own factor": {"abundance.Measurement._factors": lambda *_: 1.0},
    "The offsets' errors": {"abundance.Additive.offset_variance": lambda *_: 0.0},
    "σ²": {"variation._shared_variance": lambda *_: 0.0},
    "The covariates of s²": {"variation._covariates": lambda _, sizes, noise: np.ones((len(sizes), 1))},
    "τ²": {"null._excess_variance": lambda *_: 0.0},
    "Centring": {"method.baseline_was_chosen": lambda _: True},
    BY_P_VALUE: {},
    "The floors of fdr": {"evidence._LOCAL_FDR_SHARE": 0.0, "evidence.benjamini_hochberg": np.zeros_like},
}


def _line(part):
    def revise(table):
        if part != BY_P_VALUE:
            return table
        return table.drop(columns="log_odds").assign(fdr=benjamini_hochberg(table["p_value"].to_numpy()))

    with contextlib.ExitStack() as patches:
        for path, stand_in in WITHOUT[part].items():
            patches.enter_context(mock.patch(f"baldur_fast.methods.joint.{path}", stand_in))
        found = {row: spike_ins.scored(revise(spike_ins.joint_table(*row)), row) for row in spike_ins.IN_R}
        true, false, nulls = np.transpose(
            [cohorts.run(c, cohorts.METHODS["Joint"], SPLITS, revise) for c in SIZES]
        )
    limmas = [cohorts.results(cohort, LIMMA, SPLITS)[0] for cohort in SIZES]
    gain = np.mean([own["tp"] / spike_ins.scores(row, LIMMA)["tp"] for row, own in found.items()])
    return {
        "Without": part,
        **{
            f"pAUC10 by {level}": np.mean([pauc(own) for row, own in found.items() if row[0] == level])
            for level in ("protein", "feature")
        },
        "Spike-ins": f"{gain:.2f}× ({np.nanmean([own['fdp'] for own in found.values()]):.1%})",
        "Cohorts": f"{np.mean(true / limmas):.2f}× ({false.mean():.1%})",
        f"Null splits with a call, of {SPLITS * len(SIZES)}": int(nulls.sum()),
    }


def tables():
    with ProcessPoolExecutor() as pool:
        yield "ablation", markdown(list(pool.map(_line, WITHOUT)))


def verdicts():
    return []
