"""Every method by protein, on the sets that have several rows for a protein: a table, and a picture."""

import functools

import numpy as np
from matplotlib.figure import Figure

import baldur_fast as bf
from baldur_fast.evaluate import roc_curve, score
from joint_parts.spike_ins import inputs, median_lead

from .spike_ins import BALDUR, CONTRASTS, LIMMA, analyze, can_be_had, changed
from .tables import by_method, calls, markdown, pauc

SETS = {"hye_dda": "B - A"} | {
    name: CONTRASTS[name] for name in ("ups", "ramus", "cptac6", "ionstar", "yeast", "hye_fragments")
}
# With each method, the aggregation that precedes it; None where it takes the peptides themselves.
METHODS = {
    "Joint": (bf.Joint("protein"), None),
    "limma": (LIMMA, "median_polish"),
    "Baldur": (BALDUR, "median_polish"),
    "Mixed": (bf.Mixed(), None),
    "ROPECA": (bf.Ropeca(), None),
    "ROTS": (bf.Rots(resamples=200), "median_polish"),
    "t-test": (bf.TTest(), "median_polish"),
    "limma after rlm": (LIMMA, "rlm"),
    "limma after MaxLFQ": (LIMMA, "maxlfq"),
    "limma after top 3": (LIMMA, "top_n"),
    "limma after sum": (LIMMA, "sum"),
}
COLOURS = {
    "Joint": "#0072B2",
    "limma": "#000000",
    "Baldur": "#D55E00",
    "Mixed": "#009E73",
    "ROPECA": "#CC79A7",
    "ROTS": "#E69F00",
    "t-test": "#999999",
}


def protein_table(peptides, contrasts, method, aggregation):
    return analyze(bf.aggregate(peptides, method=aggregation) if aggregation else peptides, contrasts, method)


@functools.cache
def result(name, label):
    """The table, and each of its proteins' truth."""
    peptides, proteins = inputs("protein", name)
    return protein_table(peptides, [SETS[name]], *METHODS[label]), changed(proteins)


def scores():
    return {
        label: {name: score(*result(name, label)).iloc[0] for name in filter(can_be_had, SETS)}
        for label in METHODS
    }


def medians():
    found, titles = scores(), ("pAUC minus limma's", "Hits relative to limma", "FDP")
    leads = {
        label: median_lead(zip(own.values(), found["limma"].values(), strict=True))
        for label, own in found.items()
    }
    yield (
        "methods",
        markdown([{"Method": label} | dict(zip(titles, lead, strict=True)) for label, lead in leads.items()]),
    )


def by_set():
    yield "protein pAUC10", by_method(scores(), pauc)
    yield "protein calls", by_method(scores(), calls)


def picture():
    """True against false hits as each method's list grows, with a dot where its 5% FDR ends the list."""
    figure, found = Figure(figsize=(11, 5.4), layout="constrained"), scores()
    *panels, key = figure.subplots(2, 4).flat
    for ax, name in zip(panels, SETS, strict=True):
        for label, colour in COLOURS.items():
            table, truth = result(name, label)
            evidence = (
                table["log_odds"] if "log_odds" in table else -table["err" if "err" in table else "p_value"]
            )
            curve = roc_curve(evidence.set_axis(table["feature"]).reindex(truth.index), truth.astype(bool))
            curve, own = curve[curve["threshold"].notna()], found[label][name]
            style = {"color": colour, "zorder": 3 if label in ("Joint", "limma", "Baldur") else 2}
            false, true = curve["fpr"] * (own["fp"] + own["tn"]), curve["tpr"] * (own["tp"] + own["fn"])
            ax.plot(false, true, label=label, linewidth=2 if label == "Joint" else 1.1, **style)
            ax.plot(own["fp"], own["tp"], "o", markeredgecolor="white", markersize=7, clip_on=False, **style)
        most = max(20, 1.15 * max(found[label][name]["fp"] for label in COLOURS))
        top = 1.05 * (own["tp"] + own["fn"])
        ax.plot([0, top / 19], [0, top], ":", color="#777777", label="5% of the hits are false")
        ax.set(
            xlim=(0, most),
            ylim=(0, top),
            xlabel="False hits",
            title=name + " (new data)" * (name == "hye_dda"),
        )
        ax.spines[["top", "right"]].set_visible(False)
    for ax in np.array(panels)[[0, 4]]:
        ax.set_ylabel("True hits")
    key.axis("off")
    key.legend(
        *panels[0].get_legend_handles_labels(),
        loc="center",
        frameon=False,
        title="A dot is the list at 5% FDR",
    )
    return figure
