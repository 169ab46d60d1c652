"""Real data: null splits with their pools or across batches, the notices that each set draws, and the checks' cost."""

import cProfile
import pstats
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd

import baldur_fast as bf
from unit import public_folder, spike_in

from .simulation import analyze

_CHECKS = {
    "filling_notices": "Filled-in gaps",
    "find": "Finding hidden factors",
    "hidden_notices": "Their effects",
    "result_notices": "All others",
}


def _load(folder):
    return bf.Experiment(
        pd.read_csv(next(folder.glob("intensities.csv*")), index_col=0),
        pd.read_csv(folder / "samples.csv", index_col=0),
        pd.read_csv(folder / "features.csv.gz", index_col=0, dtype=str),
    )


def _labelled(experiment, **groups):
    names = pd.Series(
        {name: label for label, members in groups.items() for name in members}, name="condition"
    )
    return experiment.select(list(names.index)).with_samples(names.to_frame())


def _hits(result):
    return int((result.table["fdr"] <= 0.05).sum())


def splits_with_pools(seeds):
    """How many random splits of the patients have a call, with the seven pools as a third condition."""
    cohort = _load(public_folder() / "data" / "cohorts" / "covid_plasma")
    patients, pools = (cohort.samples.index[cohort.samples["condition"] == one] for one in ("covid", "pool"))
    for size in (3, 5, 10):
        found = []
        for seed in range(seeds):
            a, b = np.random.default_rng(seed).choice(patients, (2, size), replace=False)
            split, common = _labelled(cohort, a=a, b=b, pool=pools), bf.Joint(variance="common")
            runs = analyze(split, common), analyze(split), analyze(_labelled(cohort, a=a, b=b))
            found.append([_hits(result) > 0 for result in runs])
        titles = ("One variance", "By condition", "Without the pools")
        yield {"n": size} | dict(zip(titles, np.sum(found, axis=0), strict=True))


def splits_with_a_batch(seeds):
    """Controls of two hospitals, with a quarter of one group and three quarters of the other from the second."""
    cohort = _load(public_folder() / "data" / "cohorts" / "csf_alzheimer")
    controls = cohort.samples.query("condition == 'control'")["batch"]
    sites = [controls.index[controls == site] for site in controls.value_counts().index[:2]]
    for size in (8, 16):
        found = []
        for seed in range(seeds):
            first, second = (np.random.default_rng(seed).choice(site, size, replace=False) for site in sites)
            few = size // 4
            split = _labelled(cohort, a=[*first[few:], *second[:few]], b=[*first[:few], *second[few:]])
            told = split.with_samples(split.samples.assign(batch=controls))
            plain = analyze(split)
            runs = plain, analyze(split, hidden_factors="auto"), analyze(told, design="~ condition + batch")
            found.append(
                [*map(_hits, runs), any(one.code.startswith("hidden-factor") for one in plain.notices)]
            )
        *hits, noticed = np.transpose(found)
        cells = [f"{own.mean():.1f}; {(own > 0).sum()}" for own in hits]
        titles = ("Unadjusted", "`auto`", "Told the hospital")
        yield {"n": size, "Notices": noticed.sum()} | dict(zip(titles, cells, strict=True))


def notices(seeds):
    for folder in sorted((public_folder() / "data").glob("*/*/features.csv.gz")):
        experiment = _load(folder.parent)
        if experiment.samples["condition"].nunique() == 1:
            continue
        design = " + ".join(["~ condition", *experiment.samples.columns.intersection(["batch", "patient"])])
        results = {name: bf.analyze(experiment, method=name, design=design) for name in ("joint", "linear")}
        yield {"Set": folder.parent.name} | {
            name: ", ".join(one.code for one in result.notices) for name, result in results.items()
        }


def cost(seeds):
    """The share of the joint command's time on ionstar that is spent in checks."""
    folder = spike_in("ionstar")
    table = pd.read_csv(folder / "features.csv.gz", index_col=0)[["protein"]].join(_load(folder).values)
    with tempfile.TemporaryDirectory() as scratch:
        table.to_csv(f"{scratch}/table.csv")
        run = f"run {scratch}/table.csv --method joint --threads 1 --out {scratch}/out --samples".split()
        profiler = [sys.executable, "-m", cProfile.__name__, "-o", f"{scratch}/profile", "-m", "baldur_fast"]
        subprocess.run([*profiler, *run, folder / "samples.csv"], check=True, capture_output=True)
        stats = pstats.Stats(f"{scratch}/profile")
    for (path, _, name), (_, _, _, seconds, _) in stats.stats.items():
        if ("quality" in path or "filled_values" in path) and name in _CHECKS:
            yield {"Checks": _CHECKS[name], "Share": f"{seconds / stats.total_tt:.1%}"}
