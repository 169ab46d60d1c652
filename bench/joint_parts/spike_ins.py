"""Ranking and hits on the spike-in experiments, by protein and by feature.

R's results are stored below. DEqMS was run only by protein, and ionstar's d - c has limma alone.
"""

import functools

import numpy as np

import baldur_fast as bf
from accuracy_parts.spike_ins import BALDUR, CONTRASTS, LIMMA, analyze, can_be_had, changed, load, subset
from accuracy_parts.tables import calls, markdown, pauc
from baldur_fast.evaluate import score

# By (level, set, contrast): the pAUC10 of R's limma, limpa and DEqMS, where they were run.
IN_R = {
    ("protein", "ups", CONTRASTS["ups"]): (99.0, 96.8, 99.5),
    ("protein", "ramus", CONTRASTS["ramus"]): (96.1, 98.7, 98.7),
    ("protein", "cptac6", CONTRASTS["cptac6"]): (71.9, 67.0, 71.6),
    ("protein", "ionstar", "b - a"): (65.7, 60.6, 64.1),
    ("protein", "ionstar", "d - c"): (49.2,),
    ("feature", "ups", CONTRASTS["ups"]): (87.4, 84.3),
    ("feature", "ramus", CONTRASTS["ramus"]): (73.0, 83.5),
    ("feature", "cptac6", CONTRASTS["cptac6"]): (45.9, 21.6),
    ("feature", "ionstar", "b - a"): (47.2, 42.3),
    ("feature", "froehlich", CONTRASTS["froehlich"]): (61.5, 69.4),
    ("feature", "hye_proteins", "B - A"): (62.6, 67.3),
    ("feature", "zhu_tmt", "b - a"): (89.0, 88.5),
}
FURTHER = [
    ("feature", "yeast", CONTRASTS["yeast"]),
    ("protein", "yeast", CONTRASTS["yeast"]),
    ("feature", "hye_fragments", "B - A"),
    ("protein", "hye_fragments", "B - A"),
    ("protein", "ups", "fmol100 - fmol50"),
    ("protein", "ramus", "fmol25 - fmol12.5"),
    ("protein", "cptac6", "6C - 6B"),
    ("protein", "ionstar", "c - b"),
    ("protein", "ionstar", "e - d"),
]
METHODS = {"Joint": None, "limma": LIMMA, "Baldur": BALDUR}


@functools.cache
def inputs(level, name):
    """What the joint method takes, and what the others do."""
    rows = bf.normalize(load(name))
    if level == "feature":
        return rows, rows
    rows = subset(rows, changed(rows).notna())
    return rows, bf.aggregate(rows)


def joint_table(level, name, contrast):
    return analyze(inputs(level, name)[0], [contrast], bf.Joint(level))


def scored(table, row):
    return score(table, changed(inputs(*row[:2])[1])).iloc[0]


@functools.cache
def scores(row, method=None):
    """Of the joint method by default."""
    level, name, contrast = row
    return scored(analyze(inputs(level, name)[1], [contrast], method) if method else joint_table(*row), row)


def cells(row):
    found = {label: scores(row, method) for label, method in METHODS.items()}
    return (
        {"Data": row[1], "Contrast": row[2], "By": row[0]}
        | {f"{label} hits": calls(own) for label, own in found.items()}
        | {f"{label} pAUC": pauc(own) for label, own in found.items()}
    )


def median_lead(pairs):
    """Of (a method's scores, limma's): the lead in pAUC10, the multiple of true hits, and the FDP."""
    lead, multiple, false = np.median(
        [(pauc(own) - pauc(limma), own["tp"] / limma["tp"], own["fdp"]) for own, limma in pairs], axis=0
    )
    return f"{lead:+.1f}", f"{multiple:.2f}×", f"{false:.0%}"


def unseen():
    yield "unseen", markdown([cells((level, "hye_dda", "B - A")) for level in ("protein", "feature")])


def tables():
    rows = sorted(
        (row for row in [*IN_R, *FURTHER] if can_be_had(row[1])),
        key=lambda row: (row[0] != "protein", row[1]),
    )
    lines = [cells(row) | {"Best pAUC in R": max(IN_R[row]) if row in IN_R else None} for row in rows]
    last = dict.fromkeys(lines[0], "") | {"Data": f"**Median of {len(rows)}**"}
    for label, method in METHODS.items():
        lead, multiple, false = median_lead((scores(row, method), scores(row, LIMMA)) for row in rows)
        last |= {f"{label} hits": f"{multiple} ({false})", f"{label} pAUC": lead}
    yield "spike-ins", markdown([*lines, last])


def verdicts():
    for level in ("protein", "feature"):
        rows = [row for row in IN_R if row[0] == level]
        lead = [pauc(scores(row, None)) - max(*IN_R[row], pauc(scores(row, LIMMA))) for row in rows]
        yield f"By {level}: pAUC10 5 over the best peer's", f"{np.mean(lead):+.1f}", np.mean(lead) >= 5
        if level == "protein":
            yield "By protein: nowhere over 1.5 behind", f"{min(lead):+.1f}", min(lead) >= -1.5
        ratio = np.mean([scores(row, None)["tp"] / scores(row, LIMMA)["tp"] for row in rows])
        yield f"By {level}: true calls at least limma's", f"{ratio:.2f}×", ratio >= 1
    false = np.median([scores(row, None)["fdp"] for row in IN_R])
    yield "Median FDP at most 6%", f"{false:.1%}", false <= 0.06
