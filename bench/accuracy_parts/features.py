"""Each row of each set as it comes: the accuracy targets, every method, and further contrasts."""

import dataclasses
import functools

import numpy as np

import baldur_fast as bf
from baldur_fast.evaluate import score

from .spike_ins import BALDUR, CONTRASTS, LIMMA, analyze, changed, load, neighbours
from .tables import by_method, calls, markdown, pauc, scored

# limma 3.54 in R, with trend and robust, on the same PSRN values: pAUC10, and the FDP.
R_LIMMA = {
    "yeast": (19.9, 0.73),
    "ups": (87.4, 0.19),
    "ramus": (73.0, 0.37),
    "cptac6": (45.9, 0.02),
    "ionstar": (47.2, 0.05),
    "froehlich": (61.5, 0.06),
    "hye_proteins": (62.6, 0.02),
}
COMPLETE_ONLY = dataclasses.replace(BALDUR, missing="drop")
METHODS = {
    "Baldur": BALDUR,
    "Baldur, weak prior": dataclasses.replace(BALDUR, prior="weakly_informative"),
    "Baldur, gamma trend": dataclasses.replace(BALDUR, trend="gamma"),
    "Baldur, complete rows": COMPLETE_ONLY,
    "limma": LIMMA,
    "Linear, trend": bf.Linear(moderation="trend"),
    "Linear, plain": bf.Linear(),
    "Linear, prolfqua + LOD": bf.Linear(moderation="prolfqua", fallback="lod"),
    "Linear, unmoderated": bf.Linear(moderation="none"),
    "t-test": bf.TTest(),
}


@functools.cache
def scores(name, method):
    """Of the set's own contrast."""
    return score(analyze(load(name), [CONTRASTS[name]], method), changed(load(name))).iloc[0]


def verdicts():
    """(target, what was measured, whether it is met) for the default model."""
    gain = {name: pauc(scores(name, BALDUR)) - pauc(scores(name, LIMMA)) for name in R_LIMMA}
    false = {name: np.nan_to_num(scores(name, BALDUR)["fdp"]) for name in R_LIMMA if name != "yeast"}
    extra = {name: scores(name, BALDUR)["tp"] - scores(name, COMPLETE_ONLY)["tp"] for name in R_LIMMA}
    mean = np.mean(list(gain.values()))
    worst, falsest, fewest = min(gain, key=gain.get), max(false, key=false.get), min(extra, key=extra.get)
    return [
        ("pAUC10 at least 7 above limma's on average", f"{mean:+.1f}", mean >= 7),
        ("pAUC10 never more than 1 below limma's", f"worst {gain[worst]:+.1f} ({worst})", gain[worst] >= -1),
        (
            "At most 10% of calls false, yeast excepted",
            f"worst {false[falsest]:.1%} ({falsest})",
            false[falsest] <= 0.1,
        ),
        (
            "No fewer true calls than from complete rows",
            f"worst {extra[fewest]:+,} ({fewest})",
            extra[fewest] >= 0,
        ),
    ]


def targets():
    rows = [
        {"Target": what, "Measured": got, "Verdict": "met" if met else "**missed**"}
        for what, got, met in verdicts()
    ]
    yield "targets", markdown(rows)
    ours = {name: (pauc(scores(name, LIMMA)), scores(name, LIMMA)["fdp"]) for name in R_LIMMA}
    rows = [
        {"pAUC10 (FDP)": source} | {name: f"{area:.1f} ({fdp:.0%})" for name, (area, fdp) in own.items()}
        for source, own in {"limma 3.54 in R": R_LIMMA, "`Linear`, robust": ours}.items()
    ]
    yield "limma check", markdown(rows)


def every_method():
    table = {label: {name: scores(name, method) for name in CONTRASTS} for label, method in METHODS.items()}
    yield "feature pAUC10", by_method(table, pauc)
    yield "feature calls", by_method(table, calls)
    yield "features scored", by_method(table, scored)


def imputed():
    method = dataclasses.replace(BALDUR, missing="impute")
    # With 91 samples, froehlich would take longer than all the others together.
    own = {name: scores(name, method) for name in CONTRASTS if name != "froehlich"}
    rows = [
        {"Baldur, imputed": label} | {name: show(row) for name, row in own.items()}
        for label, show in {"pAUC10": pauc, "True hits (FDP)": calls}.items()
    ]
    yield "imputed", markdown(rows)


def neighbouring_levels():
    rows = []
    for name in CONTRASTS:
        experiment, contrasts = load(name), neighbours(name)
        ours, theirs = (
            score(analyze(experiment, contrasts, method), changed(experiment)).to_dict("records")
            for method in (BALDUR, LIMMA)
        )
        rows += [
            {
                "Set": name,
                "Contrast": baldur["comparison"],
                "Baldur pAUC10": pauc(baldur),
                "limma pAUC10": pauc(limma),
                "Baldur calls": calls(baldur),
                "limma calls": calls(limma),
                "Baldur behind in": ", ".join(_losses(baldur, limma)),
            }
            for baldur, limma in zip(ours, theirs, strict=True)
        ]
    yield "contrasts", markdown(rows)


def _losses(baldur, limma):
    if pauc(baldur) < pauc(limma):
        yield "ranking"
    if baldur["tp"] < limma["tp"]:
        yield "true calls"
    if baldur["fdp"] > max(0.05, np.nan_to_num(limma["fdp"])):
        yield "FDP"
