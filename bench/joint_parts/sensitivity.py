"""What depends on each of the model's constants, and what each part of its prior gains on held-out studies.

In the first table, the top tenth is the mean over three real studies with five samples in each group. The confirmed
calls are those of kidney_tmt, and the last two columns come from five spike-ins by protein. The second table gives the
confirmed proteins in the top tenth as a multiple of limma's.
"""

import contextlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from unittest import mock

import numpy as np

import baldur_fast as bf
from accuracy_parts.spike_ins import CONTRASTS, analyze
from accuracy_parts.tables import markdown, pauc
from baldur_fast.methods.joint import constants, prior

from . import peers, replication, spike_ins

DRAWS = 6
STUDIES = ["covid_plasma", "csf_site4", "ovary_mesenchymal"]
SPIKE_INS = [
    ("protein", name, CONTRASTS[name]) for name in ("ups", "ramus", "cptac6", "yeast", "hye_fragments")
]
CONSTANTS = [name for name in vars(constants) if name.isupper() and name not in ("TOLERANCE", "MOST_STEPS")]
_SCALES = prior._small_scales
# What stands in for the scales of the small changes.
PRIORS = {
    "The whole prior": _SCALES,
    "Without the unit's own scale": lambda changes: _SCALES(changes)[:, :1],
    "Without the common scale": lambda changes: _SCALES(changes)[:, 1:],
    "Not shrinking with gaps": lambda changes: _SCALES(
        replace(changes, completeness=np.ones(len(changes.se)))
    ),
    "Without small changes": lambda changes: 1e-3 * _SCALES(changes),
}


def _scored(study, n, seed):
    experiment, judge = replication.draw(study, n, seed)
    return replication.score(analyze(experiment, [peers.CONTRAST], bf.Joint()), judge)


def _figures(name=None, factor=1.0):
    """The top tenth of real studies, the confirmed calls of one, and the spike-ins' ranking and true calls."""
    changed = mock.patch.object(constants, name, getattr(constants, name) * factor) if name else None
    with changed or contextlib.nullcontext():
        tops = [sum(_scored(study, 5, seed)["top_tenth"] for seed in range(DRAWS)) for study in STUDIES]
        confirmed = _scored("kidney_tmt", 5, 0)["confirmed"]
        found = [spike_ins.scored(spike_ins.joint_table(*row), row) for row in SPIKE_INS]
    return np.array(tops), confirmed, np.mean([pauc(own) for own in found]), sum(own["tp"] for own in found)


def _constant_row(name, usual, *others):
    def cell(change):
        return "; ".join(change(other) for other in others)

    return {
        "Constant": f"`{name}`",
        "Value": f"{getattr(constants, name):g}",
        "Top tenth": cell(lambda other: f"{np.mean(other[0] / usual[0]) - 1:+.1%}"),
        "Confirmed calls": cell(lambda other: f"{other[1] / usual[1] - 1:+.0%}"),
        "pAUC10": cell(lambda other: f"{other[2] - usual[2]:+.1f}"),
        "True calls": cell(lambda other: f"{other[3] / usual[3] - 1:+.0%}"),
    }


def _prior_row(name):
    row = {"Prior": name}
    with mock.patch.object(prior, "_small_scales", PRIORS[name]):
        for study in filter(replication.can_be_had, replication.HELD_OUT):
            ratios = [
                np.mean([_scored(study, n, seed)["top_tenth"] for seed in range(replication.DRAWS)])
                / replication.mean_scores(study, n, "limma")["top_tenth"]
                for n in replication.SIZES
            ]
            row[study] = f"{np.mean(ratios):.2f}"
    return row


def tables():
    """A cell of the first has the change when the constant is halved, and then when it is doubled."""
    with ProcessPoolExecutor() as pool:
        usual = pool.submit(_figures)
        runs = {name: [pool.submit(_figures, name, factor) for factor in (0.5, 2)] for name in CONSTANTS}
        rows = [_constant_row(name, *(run.result() for run in (usual, *own))) for name, own in runs.items()]
        yield "sensitivity", markdown(rows)
        yield "prior-parts", markdown(list(pool.map(_prior_row, PRIORS)))


def verdicts():
    return []
