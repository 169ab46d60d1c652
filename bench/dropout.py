"""Baldur's model of gaps: coverage, calls without a true change, the exact engine's error, and costs.

Simulations have a quarter of their values missing and noise 0.2, unless the scenario says otherwise.

- `coverage`: 4,000 features, of which a tenth change by 1 to 2. It gives the per cent of 95% intervals that hold
  the truth, and the slope of lfc on the truth in features with gaps. The intervals are the decision variable's, so
  they are wider than 95% needs. The slope is below 1 where changes empty a condition, most of all under a hard
  detection limit.
- `null`: ten runs of 1,000 unchanged features in each of four scenarios, and how many make a call at 5% FDR.
- `elsewhere`: blanks one value of ionstar's condition e in 200 spiked features of each kind, and compares z for
  b - a. Such a missing value, outside the contrast, rarely moves z by more than a quarter.
- `approximation`: the exact engine's distance from 40,000 NUTS draws on 30 features a set, in units of lfc_sd and
  with the sampling error included.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import baldur_fast as bf
from baldur_fast.core.arrays import evenly
from baldur_fast.design import build_design
from baldur_fast.execution import BatchRunner
from baldur_fast.methods.baldur.dropout import dropout_posterior, learn_model
from baldur_fast.methods.baldur.posterior import posterior
from baldur_fast.methods.baldur.priors import fit_priors
from baldur_fast.methods.baldur.problem import Problem
from baldur_fast.statistics.status import gap_status
from unit import spike_in

EXACT = bf.Baldur(engine="exact")
SCENARIOS = {
    "4 + 4 samples": {},
    "3 + 3": {"replicates": 3},
    "10 + 10": {"replicates": 10},
    "half missing": {"missing": 0.5},
    "noise 0.6": {"noise": 0.6},
    "all gaps at random": {"at_random": 1},
    "hard detection limit": {"limit": True},
    "two batches": {"batches": 2},
}


def simulated(seed, features=2000, limit=False, **options):
    """A quarter of the values is missing unless ``options`` say otherwise."""
    simulation = bf.evaluate.simulate(features, **{"missing": 0.25, "seed": seed, **options})
    experiment = simulation.experiment
    if limit:
        values = simulation.complete.values
        experiment = bf.Experiment(values.mask(values < np.quantile(values, 0.25)), experiment.samples)
    return experiment, simulation.truth, "~ " + " + ".join(experiment.samples.columns)


def analysed(experiment, design):
    table = bf.analyze(experiment, design=design, method=EXACT, threads=1, progress=False).table
    return table.assign(gaps=(table["n_observed"] < len(experiment.samples)) & table["lfc"].notna())


def coverage():
    """Per cent of the 95% intervals that hold the truth: of complete features, then of those with gaps."""
    rows = {}
    for name, options in SCENARIOS.items():
        experiment, truth, design = simulated(1, 4000, **options)
        table, lfc = analysed(experiment, design), truth["lfc"].to_numpy()
        covered, gaps = 100 * ((table["lfc_025"] <= lfc) & (lfc <= table["lfc_975"])), table["gaps"]
        rows[name] = {
            "complete": covered[table["lfc"].notna() & ~gaps].mean(),
            "all": covered[gaps].mean(),
            "changed": covered[gaps & (lfc != 0)].mean(),
            "a condition empty": covered[gaps & table["status"].str.startswith("never")].mean(),
            "slope": (table["lfc"] * lfc)[gaps].sum() / (lfc**2)[gaps].sum(),
        }
    return pd.DataFrame(rows).T


def null(runs=10):
    """Of the runs with no true change, how many make a call at 5% FDR."""
    rows = {}
    for name in ("4 + 4 samples", "3 + 3", "noise 0.6", "hard detection limit"):
        called = []
        for seed in range(runs):
            experiment, _, design = simulated(seed, 1000, changed=0, **SCENARIOS[name])
            gaps = analysed(experiment, design).query("fdr < 0.05")["gaps"]
            called.append([len(gaps) > 0, gaps.any(), (~gaps).any()])
        rows[name] = [runs, *np.sum(called, axis=0)]
    return pd.DataFrame(rows, index=["runs", "any feature", "with gaps", "complete"]).T


def public(name):
    folder = spike_in(name)
    return bf.read(next(folder.glob("intensities.csv*")), samples=folder / "samples.csv")


def prepared(experiment, formula, count, contrasts=slice(1)):
    """The model for the ``contrasts``, and ``count`` rows with gaps and as many without, spread over the table."""
    design = build_design(experiment.samples, formula, None)
    design = replace(design, weights=design.weights[:, contrasts])
    y = bf.normalize(experiment).values.dropna(how="all").to_numpy()
    priors, keys = fit_priors(EXACT, design, y, BatchRunner()), np.arange(len(y), dtype=np.uint64)
    alpha = np.full(len(y), priors.trend.alpha)
    problem = Problem(design.matrix, design.weights, len(design.cells), y, priors.u, alpha, priors.beta, keys)
    gaps, answerable = np.isnan(y).any(axis=1), gap_status(design, ~np.isnan(y))[1].any(axis=1)
    chosen = [problem.select(evenly(np.flatnonzero(rows), count)) for rows in (gaps & answerable, ~gaps)]
    return learn_model(design, y, True, with_gaps=True), *chosen


def gappy_posterior(model, problem, **settings):
    return dropout_posterior(model, problem, bf.Baldur(**settings), BatchRunner())


def approximation(count=30, draws=10_000):
    """The exact engine's distance from long NUTS runs, in posterior sds: the median and the largest."""
    cases = {
        "hye_proteins": (public("hye_proteins"), "~ condition"),
        "ionstar": (public("ionstar"), "~ condition"),
        "cptac6, with lab": (public("cptac6"), "~ condition + lab"),
        "simulated, two batches": simulated(1, batches=2)[::2],
        "simulated, hard limit": simulated(1, limit=True)[::2],
    }
    rows = {}
    for name, (experiment, formula) in cases.items():
        model, gappy, _ = prepared(experiment, formula, count)
        exact = gappy_posterior(model, gappy, engine="exact").arrays()
        sampled = gappy_posterior(model, gappy, draws=draws).arrays()
        errors = {column: np.abs(exact[column] - sampled[column]) / exact["lfc_sd"] for column in exact}
        errors["interval"] = np.r_[errors["lfc_025"], errors["lfc_975"]]
        rows[name] = {
            (column, label): summary(errors[column])
            for column in ("lfc", "lfc_sd", "interval")
            for label, summary in {"median": np.nanmedian, "max": np.nanmax}.items()
        }
    return pd.DataFrame(rows).T


def elsewhere(count=200):
    """ionstar b - a, with one value blanked in condition e: the share of spiked features whose z keeps within
    0.8 to 1.25 times its value, among those that were complete, had gaps, or lacked a or b."""
    experiment = bf.normalize(public("ionstar"))
    values, blanked = experiment.values, experiment.samples.query("condition == 'e'").index[0]
    spiked = pd.read_csv(spike_in("ionstar") / "features.csv.gz", index_col=0)["truth"] == "changed"

    def fitted(values):
        one = bf.Experiment(values, experiment.samples, scale="log2")
        table = bf.analyze(one, contrasts=["b - a"], method=EXACT, progress=False).table.set_index("feature")
        return table.assign(z=table["lfc"] / table["lfc_sd"])

    before = fitted(values)
    complete, ok = values.notna().all(axis=1), before["status"] == "ok"
    kinds = {"complete": complete, "gaps": ok & ~complete, "a condition empty": ~ok & before["z"].notna()}
    shares = {}
    for kind, rows in kinds.items():
        chosen = values[rows & spiked & values[blanked].notna()].sample(count, random_state=0).index
        fewer = values.copy()
        fewer.loc[chosen, blanked] = np.nan
        shares[kind] = (fitted(fewer)["z"] / before["z"])[chosen].between(0.8, 1.25).mean()
    return pd.Series(shares)


def cpu_seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def cost(p, count=200, rounds=3):
    """Under NUTS, a feature with gaps over a complete one. A part of speed.py."""
    ratios = {}
    for name in ("yeast", "hye_proteins", "ionstar", "cptac6", "froehlich"):
        model, gappy, complete = prepared(public(name), "~ condition", count)
        ratios[f"gaps_over_complete_{name}"] = np.median(
            [
                (cpu_seconds(gappy_posterior, model, gappy) / len(gappy.y))
                / (cpu_seconds(posterior, complete, bf.Baldur(), BatchRunner()) / len(complete.y))
                for _ in range(rounds)
            ]
        )
    return ratios


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, null, elsewhere, approximation)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        print(f"{parts[name].__doc__}\n{parts[name]().round(3).to_string()}\n", flush=True)
