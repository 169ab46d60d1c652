"""Precursor-level answers on the two sets of fragment ions.

The first three columns are of hye_fragments, where d = 0.003 was picked with the truth in view. bruderer_fragments has
only spiked proteins, so it gives the share that was found and the error of lfc. Baldur takes a change in every row for
noise.
"""

import baldur_fast as bf
from baldur_fast.evaluate import score

from .spike_ins import BALDUR, CONTRASTS, LIMMA, analyze, changed, expected, load, neighbours
from .tables import calls, markdown, pauc, scored

ON_FRAGMENTS = {
    "Shrinkage": bf.Shrinkage(),
    "Shrinkage, d = 0": bf.Shrinkage(d=0),
    "Shrinkage, d = 0.003": bf.Shrinkage(d=0.003),
    "Fragment t-test": bf.FragmentTTest(),
    "Fragment t-test, paired": bf.FragmentTTest(paired=True),
}
ON_PRECURSORS = {"Baldur, median polish": BALDUR, "limma, median polish": LIMMA}


def _results(fragments, contrasts):
    precursors = bf.aggregate(fragments, "precursor")
    tables = {label: analyze(fragments, contrasts, method) for label, method in ON_FRAGMENTS.items()}
    return precursors, tables | {
        label: analyze(precursors, contrasts, m) for label, m in ON_PRECURSORS.items()
    }


def tables():
    precursors, mixture = _results(bf.normalize(load("hye_fragments")), [CONTRASTS["hye_fragments"]])
    truth = changed(precursors)
    # Every protein in this set changes, and it comes normalised.
    name = "bruderer_fragments"
    precursors, spiked = _results(bf.normalize(load(name), "none"), neighbours(name))
    groups = precursors.features["group"].rename_axis("feature").reset_index()
    nominal = groups.merge(expected(name))[["feature", "comparison", "log2_fold_change"]]
    rows = []
    for label in mixture:
        ranking, changes = score(mixture[label], truth).iloc[0], spiked[label].merge(nominal)
        changes = changes[changes["log2_fold_change"] != 0]
        rows.append(
            {
                "Method": label,
                "pAUC10": pauc(ranking),
                "Calls": calls(ranking),
                "Tested": scored(ranking),
                "Found in `bruderer`": f"{(changes['fdr'] <= 0.05).mean():.0%}",
                "Its median error": f"{(changes['lfc'] - changes['log2_fold_change']).abs().median():.3f}",
            }
        )
    yield "fragments", markdown(rows)
