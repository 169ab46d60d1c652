"""Each kind of study by the joint method, before and after the remedy that it advises, and by an informed analysis."""

import numpy as np

import baldur_fast as bf

from . import designs, gaps, hidden, sites_and_injections, unmeasured_ratios, variance

KINDS = [
    kind
    for part in (variance, hidden, designs, gaps, unmeasured_ratios, sites_and_injections)
    for kind in part.KINDS
]


def score(result, changed):
    """The true hits, and the false discovery proportion."""
    table = getattr(result, "table", result)
    true = table.loc[table["fdr"] <= 0.05, "feature"].isin(changed)
    return true.sum(), (~true).sum() / max(len(true), 1)


def _scores(study):
    """At first, after any remedy, and when informed; the last pair is whether a remedy was advised."""
    try:
        plain = study.plain()
    except bf.InputError:
        plain, advised = None, ["refusal"]
    else:
        advised = [one.code for one in getattr(plain, "notices", ()) if one.code in study.remedies]
    final = study.remedies[advised[0]]() if advised else plain
    first = (np.nan, np.nan) if plain is None else score(plain, study.changed)
    return first, score(final, study.changed), score(study.informed(), study.changed), (bool(advised), 0)


def row(kind, size, seeds):
    first, final, informed, (advised, _) = np.mean(
        [_scores(kind.simulate(size, s)) for s in range(seeds)], axis=0
    )
    cell = "{:.0f} ({:.1%})".format
    return {
        "Kind": kind.name,
        "n": size,
        "At first": "refused" if np.isnan(first[0]) else cell(*first) if advised else None,
        "Advised": f"{advised:.0%}" if advised else None,
        "Joint": cell(*final),
        "Informed": cell(*informed),
        "Target": "met" if final[1] <= 0.07 and final[0] >= 0.9 * informed[0] else "MISSED",
    }


def rows(seeds):
    return (row(kind, size, seeds) for kind in KINDS for size in kind.sizes)
