"""Real differences: a method sees a few samples of each group, and the study's other samples judge its result.

The judge finds a change if Welch's t test or a rank test, with missing values lowest, gives p < 0.05. A call is
confirmed if that change has the same sign, and contradicted if it has the other. The judge misses changes too, so a
call that it does not confirm need not be false. From a script:

    for study in DESIGN:
        experiment, judge = draw(study, 3, seed=0)
        print(score(analyze(experiment, ["b - a"], bf.Joint()), judge))
"""

import functools
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu, ttest_ind_from_stats

import baldur_fast as bf
from accuracy_parts.downloads import liver_plasma
from accuracy_parts.spike_ins import analyze
from accuracy_parts.tables import markdown
from unit import has_public_data, public_folder

from . import peers

SIZES = (3, 5)
DRAWS = 16


def _cohort(name, batch=None, proteins=True):
    if not has_public_data():
        raise FileNotFoundError("BALDUR_FAST_DATA is not set.")
    folder = public_folder() / "data" / "cohorts" / name
    samples = pd.read_csv(folder / "samples.csv", index_col=0)
    if batch:
        samples = samples[samples["batch"] == batch]
    values = pd.read_csv(folder / "intensities.csv.gz", index_col=0)[samples.index]
    features = pd.read_csv(folder / "features.csv.gz", index_col=0) if proteins else None
    return bf.Experiment(values, samples, features)


# Each study's source, the condition that becomes b, and the one that becomes a.
DESIGN = {
    "covid_plasma": (lambda: _cohort("covid_plasma"), "covid", "noncovid"),
    "csf_site4": (lambda: _cohort("csf_alzheimer", "site4"), "ad", "control"),
    "kidney_tmt": (lambda: _cohort("kidney_tmt"), "tumour", "normal"),
    "ovary_mesenchymal": (lambda: _cohort("ovary_itraq"), "mesenchymal", "proliferative"),
    # With each peptide as a unit, this stands in for a label-free table with very many gaps.
    "covid_peptides": (lambda: _cohort("covid_plasma", proteins=False), "covid", "noncovid"),
}
# These test a finished design, so their results must not guide it.
HELD_OUT = {
    "csf_site1": (lambda: _cohort("csf_alzheimer", "site1"), "ad", "control"),
    "csf_site3": (lambda: _cohort("csf_alzheimer", "site3"), "ad", "control"),
    "ovary_immunoreactive": (lambda: _cohort("ovary_itraq"), "immunoreactive", "differentiated"),
    "liver_plasma": (liver_plasma, "liver cirrhosis", "healthy"),
}
STUDIES = DESIGN | HELD_OUT


@functools.cache
def load(study):
    """The raw experiment with all its samples."""
    return STUDIES[study][0]()


@functools.cache
def can_be_had(study):
    try:
        load(study)
    except (FileNotFoundError, subprocess.CalledProcessError) as error:
        print(f"{study} is left out, because its data cannot be had: {error}", file=sys.stderr)
        return False
    return True


@functools.cache
def draw(study, n, seed):
    """A normalised experiment of n samples in each of ``a`` and ``b``, and the judge's sign of b - a.

    The signs are indexed by the units that have a value in the small experiment. Zero means no change was found.
    """
    whole, random = load(study), np.random.default_rng([n, seed])
    condition = whole.samples["condition"]
    b, a = (random.permutation(condition.index[condition == level]) for level in STUDIES[study][1:])
    values = whole.values[[*a[:n], *b[:n]]].dropna(how="all")
    samples = pd.DataFrame({"condition": np.repeat(["a", "b"], n)}, index=values.columns)
    experiment = bf.Experiment(values, samples, whole.features.loc[values.index])
    units = peers.units(whole)
    signs = _judge(np.log2(whole.values), units, a[n:], b[n:])
    return bf.normalize(experiment), signs[units[values.index].unique()]


def _judge(values, units, a, b):
    """It uses nothing of the library, so that a change to the library cannot change the judge."""

    def centred(rows):
        return rows.sub(rows.mean(axis=1), axis=0)

    values = values[[*a, *b]]
    levels = centred(values - centred(values).median()).groupby(units).median()
    with warnings.catch_warnings():
        # A unit with too few values has no t test, and its missing p-value counts as no change.
        warnings.simplefilter("ignore", RuntimeWarning)
        moments = [np.array([own.mean(), own.std(), own.count()]) for own in (levels[b].T, levels[a].T)]
        t_test = ttest_ind_from_stats(*moments[0], *moments[1], equal_var=False)
    # A gap ranks lowest, so that a unit which is absent from one group counts as changed.
    filled = levels.fillna(-np.inf)
    rank_test = mannwhitneyu(filled[b], filled[a], axis=1, method="asymptotic")
    by_t = np.where(t_test.pvalue < 0.05, np.sign(t_test.statistic), 0)
    by_rank = np.where(rank_test.pvalue < 0.05, np.sign(rank_test.statistic - len(a) * len(b) / 2), 0)
    # Where the two tests find opposite changes, the judge gives no sign.
    return pd.Series(np.sign(by_t + by_rank).astype(int), levels.index)


def score(table, judge):
    """Confirmed units in the top tenth, and calls at 5% FDR: all, confirmed and contradicted.

    The table is ranked by ``log_odds`` if it has that column, and otherwise by ``p_value``. The tenth is of the
    judge's units. An untested unit ranks last and is never confirmed.
    """
    table = table.set_index("feature").reindex(judge.index)
    evidence = table["log_odds"] if "log_odds" in table else -table["p_value"]
    agreement = np.sign(table["lfc"]) * judge
    top = evidence.dropna().nlargest(round(len(judge) / 10)).index
    called = agreement[table["fdr"] <= 0.05]
    return {
        "top_tenth": int((agreement[top] > 0).sum()),
        "calls": len(called),
        "confirmed": int((called > 0).sum()),
        "contradicted": int((called < 0).sum()),
    }


def _applies(method, study):
    return method == "Joint" or peers.PEERS[method].suits(load(study))


@functools.cache
def mean_scores(study, n, method="Joint"):
    """Over the draws, of the joint method or of one of ``peers.PEERS``. Only the peers are cached on disk."""

    def scored(seed):
        experiment, judge = draw(study, n, seed)
        if method == "Joint":
            return score(analyze(experiment, [peers.CONTRAST], bf.Joint()), judge)
        return score(peers.cached_table(method, experiment, f"{study}-{n}-{seed}"), judge)

    return pd.DataFrame(map(scored, range(DRAWS))).mean()


def _rows(studies, cell):
    return [
        {"Study": study, "n": n}
        | {
            method: cell.format(**mean_scores(study, n, method)) if _applies(method, study) else None
            for method in ("Joint", *peers.installed())
        }
        for study in studies
        for n in SIZES
    ]


def _groups():
    groups = {"design": DESIGN, "held-out": HELD_OUT}
    return {name: found for name, own in groups.items() if (found := list(filter(can_be_had, own)))}


def tables():
    """A blank cell is a peer that does not suit the study. Calls read "confirmed (contradicted) of all"."""
    for name in peers.installed():
        if limit := peers.PEERS[name].limit:
            print(f"{name} {limit}.", file=sys.stderr)
    for group, studies in _groups().items():
        yield f"replication-{group}-top-tenth", markdown(_rows(studies, "{top_tenth:,.1f}"))
        calls = "{confirmed:,.1f} ({contradicted:,.1f}) of {calls:,.1f}"
        yield f"replication-{group}-calls", markdown(_rows(studies, calls))


def of_the_manual():
    """The top tenth of the joint method beside that of limma alone, which suits every study."""
    rows = []
    for group, studies in _groups().items():
        for study in studies:
            row = {"Study": study, "Guided the design": "yes" if group == "design" else "no"}
            for n in SIZES:
                for method in ("Joint", "limma"):
                    row[f"{method}, {n} samples"] = f"{mean_scores(study, n, method)['top_tenth']:,.1f}"
            rows.append(row)
    yield "replication", markdown(rows)


def verdicts():
    for group, studies in _groups().items():
        joint, limma = (
            pd.DataFrame({(study, n): mean_scores(study, n, method) for study in studies for n in SIZES}).T
            for method in ("Joint", "limma")
        )
        label, ratios = f"Replication, {group}", joint["top_tenth"] / limma["top_tenth"]
        yield f"{label}: top tenth 5% over limma's on average", f"{ratios.mean():.2f}×", ratios.mean() >= 1.05
        by_study = ratios.groupby(level=0).mean()
        measured = f"{by_study.min():.2f}× on {by_study.idxmin()}"
        yield f"{label}: top tenth over 5% behind on no study", measured, by_study.min() >= 0.95
        multiple = joint["confirmed"].sum() / limma["confirmed"].sum()
        yield f"{label}: confirmed calls 1.3 times limma's", f"{multiple:.2f}×", multiple >= 1.3
        share = joint["contradicted"].sum() / max(joint["calls"].sum(), 1)
        yield f"{label}: under 1.5% of calls contradicted", f"{share:.2%}", share < 0.015
