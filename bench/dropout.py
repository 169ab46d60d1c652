"""The dropout model: coverage, calls without a true change, the exact engine's error, and costs."""

import argparse
import time

import numpy as np
import pandas as pd

import baldur_fast as bf
from baldur_fast.design import build_design
from baldur_fast.execution import Run
from baldur_fast.methods.baldur.dropout import dropout_posterior, learn_model
from baldur_fast.methods.baldur.posterior import posterior
from baldur_fast.methods.baldur.problem import Problem
from baldur_fast.methods.baldur.trend import fit_trend
from baldur_fast.statistics.groups import mean_and_sd
from baldur_fast.statistics.regression import Regression
from unit import measure_p, spike_in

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
    """Per cent of the 95% intervals of features with gaps that hold the truth, and the estimates' slope on it."""
    rows = {}
    for name, options in SCENARIOS.items():
        experiment, truth, design = simulated(1, 4000, **options)
        table, lfc = analysed(experiment, design), truth["lfc"].to_numpy()
        covered, gaps = 100 * ((table["lfc_025"] <= lfc) & (lfc <= table["lfc_975"])), table["gaps"]
        rows[name] = {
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


def prepared(experiment, formula, count):
    """The model, the first contrast, and ``count`` rows with gaps and as many without, spread over the table."""
    design = build_design(experiment.samples, formula, None)
    y = bf.normalize(experiment).values.dropna(how="all").to_numpy()
    model = learn_model(Regression.of(design.matrix, len(design.cells)), y, 1)
    contrast, gaps = design.weights[: len(design.cells), :1], np.isnan(y).any(axis=1)
    answerable = ~np.isnan(y) @ model.regression.cells @ np.abs(contrast[:, 0]) > 0
    chosen = [
        rows[np.linspace(0, len(rows) - 1, count).astype(int)] for rows in (y[gaps & answerable], y[~gaps])
    ]
    return model, contrast, *chosen


def gappy_posterior(model, contrast, y, **settings):
    return dropout_posterior(
        model, contrast, y, np.arange(len(y), dtype=np.uint64), bf.Baldur(**settings), Run()
    )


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
        model, contrast, y, _ = prepared(experiment, formula, count)
        exact = gappy_posterior(model, contrast, y, engine="exact").arrays()
        sampled = gappy_posterior(model, contrast, y, draws=draws).arrays()
        width = (sampled["lfc_975"] - sampled["lfc_025"]) / 3.92
        errors = {column: np.abs(exact[column] - sampled[column]) / width for column in exact}
        errors["interval"] = np.r_[errors["lfc_025"], errors["lfc_975"]]
        rows[name] = {
            (column, summary.__name__): summary(errors[column])
            for column in ("lfc", "lfc_sd", "interval")
            for summary in (np.median, np.max)
        }
    return pd.DataFrame(rows).T


def cpu_seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def cost(count=40, rounds=3):
    """Under NUTS a feature with gaps over a complete one (target: at most 8), and ionstar in P (at most 100)."""
    ratios = {}
    for name in ("yeast", "hye_proteins", "ionstar", "cptac6", "froehlich"):
        model, contrast, gappy, y = prepared(public(name), "~ condition", count)
        mean, sd = mean_and_sd(y)
        trend = fit_trend("gamma", mean, sd)
        priors = trend.expected_sd(y), np.full(count, trend.alpha), trend.alpha / trend.expected_sd(mean)
        complete = Problem(
            model.regression.cells, contrast, len(contrast), y, *priors, np.arange(count, dtype=np.uint64)
        )
        ratios[f"NUTS, gaps / complete, {name}"] = np.median(
            [
                cpu_seconds(gappy_posterior, model, contrast, gappy)
                / cpu_seconds(posterior, complete, bf.Baldur(), Run())
                for _ in range(rounds)
            ]
        )
    ratios["exact, all of ionstar, in P"] = (
        cpu_seconds(analysed, public("ionstar"), "~ condition") / measure_p()
    )
    return pd.Series(ratios)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, null, approximation, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        print(f"{parts[name].__doc__}\n{parts[name]().round(3).to_string()}\n", flush=True)
