"""The shrinkage t-test: `speed` against P, and `accuracy` in its paper's simulation and on a real mixture.

`accuracy` prints these tables. As in the paper, ROTS takes the precursors' summed areas and 100 resamples.

- The real mixture, hye_fragments: DIA-NN fragment areas of human, yeast and E. coli (Van Puyvelde et al. 2022, via
  ProteoBench), with 3 replicates each. It is normalised, then tested with all fragments and with those that have no
  gap. Calls are at an FDR of 0.05, and coverage is that of the 95% interval. d = 0.003 was picked with the truth in
  view. Normalisation leaves the unchanged precursors a little off zero (bias_unchanged), which a test with a small
  standard error takes for change.
- The mean shrunken covariances of 5,000 precursors, beside the targets of the paper's Figure 5. a is within the
  first condition and b between conditions, ii for one fragment and ij for two. λ and λ_v are the shrinkage of
  correlations and of variances.
- The estimates of d in 100 simulations. `simulate_fragments` draws an acquired share of each precursor from a Beta
  distribution, once per condition; its log variance is the true d.
- Specificity, sensitivity to a doubling, and accuracy at p < 0.05, over 10 simulations of 500 precursors with 3
  fragments and 4 replicates. Accuracy takes 95% as unchanged, so calling nothing scores 0.95. Simulations in which
  d is estimated near zero supply many of the calls under "d estimated".

In that simulation, other tests mistake the shared error for a change. Allowing for it removes most false calls, and
most true ones too. The estimate of d does not follow the true d, and is sometimes zero. The shrunken covariances stay
below the paper's targets, and with four replicates the one between fragments is mostly shrunk away.

As in R, the simulator mixes later conditions' fragment patterns with the first's. That raises their mean log area a
little, so its unchanged precursors are not exactly null.
"""

import argparse
import itertools
import logging
import resource
import sys
import time

import numpy as np
import pandas as pd
from scipy.special import polygamma

import baldur_fast as bf
from baldur_fast.evaluate import score, simulate_fragments
from baldur_fast.methods.shrinkage.precursors import estimate_shared_error, group_fragments
from baldur_fast.methods.shrinkage.statistic import shrunken_covariance
from unit import measure_p, spike_in

TESTS = {
    "d estimated": bf.Shrinkage(),
    "d = 0": bf.Shrinkage(d=0),
    "paired": bf.FragmentTTest(paired=True),
    "independent": bf.FragmentTTest(),
}
# As in the paper: on the precursors' summed areas, with 100 resamples.
ROTS = bf.Rots(resamples=100)
ACQUISITIONS = [(2, 10), (4, 28), (11, 91), None]


def show(title, rows, digits=3):
    print(f"\n{title}\n{pd.DataFrame(rows).round(digits).to_string(index=False)}", flush=True)


def sums(fragments):
    return bf.aggregate(fragments, to="precursor", method="sum")


def speed():
    def seconds_each(precursors, replicates, d):
        experiment = simulate_fragments(precursors, fragments=6, replicates=replicates).experiment
        start = time.process_time()
        bf.analyze(experiment, method=bf.Shrinkage(d=d), threads=1, progress=False)
        return (time.process_time() - start) / precursors

    seconds_each(50, 4, 0)  # imports
    cases = [(100_000, 4, "estimate"), (20_000, 4, 0), (1000, 6, 0), (500, 12, 0)]
    times = [seconds_each(*case) for case in cases]
    # Read before Stan is loaded to measure P. Linux counts KiB, and macOS bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    p = measure_p()
    rows = [
        {
            "precursors": precursors,
            "replicates": replicates,
            "d": d,
            "µs each": each * 1e6,
            "P / each": p / each,
        }
        for (precursors, replicates, d), each in zip(cases, times, strict=True)
    ]
    show(
        f"CPU time of analyze, 6 fragments; P = {p * 1000:.0f} ms. Target with 4 replicates: P / 200", rows, 0
    )
    print(f"Peak memory, simulation included: {peak:.2f} GiB. Target: 1 GiB")
    return p / max(times[:2]) >= 200 and peak < 1


def true_d(acquisition):
    return (
        (polygamma(1, acquisition[0]) - polygamma(1, sum(acquisition))) / np.log(10) ** 2
        if acquisition
        else 0.0
    )


def error_rates(seeds=10):
    """The paper's design: all precursors unchanged, then all doubled. Accuracy weighs them 95 to 5."""
    rows = []
    for acquisition, noise in itertools.product(ACQUISITIONS, (0.05, 0.2, 0.8)):
        tests = TESTS | {"true d": bf.Shrinkage(d=float(true_d(acquisition))), "ROTS": ROTS}
        design = {"conditions": ("a", "same", "doubled"), "lfc": (0, 1), "changed": 1}
        called = {name: [] for name in tests}
        for seed in range(seeds):
            data = simulate_fragments(noise=noise, acquisition=acquisition, seed=seed, **design).experiment
            for name, method in tests.items():
                table = bf.analyze(
                    sums(data) if method is ROTS else data,
                    contrasts=["same - a", "doubled - a"],
                    method=method,
                    normalize="none",
                    threads=1,
                ).table
                called[name].append((table["p_value"].to_numpy().reshape(-1, 2) < 0.05).mean(axis=0))
        false, found = pd.DataFrame({name: np.mean(shares, axis=0) for name, shares in called.items()}).iloc
        rows.append(({"Beta": str(acquisition), "noise": noise}, 1 - false, found))
    for title, weight in {"Specificity": 1, "Sensitivity to a doubling": 0, "Accuracy": 0.95}.items():
        table = [case | dict(weight * kept + (1 - weight) * found) for case, kept, found in rows]
        show(f"{title} at p < 0.05; {seeds} simulations of 500 precursors, 4 replicates", table)


def covariance_targets():
    """The paper's Figures 4 and 5: a is within a condition and b between two; ii is one fragment, ij two."""
    one, two = np.eye(3, dtype=bool), ~np.eye(3, dtype=bool)
    rows = []
    for replicates in (4, 8, 16, 32, 64):
        experiment = simulate_fragments(5000, replicates=replicates, changed=0).experiment
        x = np.log10(experiment.values.to_numpy()).reshape(-1, 3, 2, replicates).transpose(0, 3, 2, 1)
        fit = shrunken_covariance(x.reshape(len(x), replicates, 6), np.ones((len(x), 1, replicates)))
        covariance = (fit.factor.mT @ fit.factor + fit.own[..., None] * np.eye(6)).mean(axis=(0, 1))
        first, within, between = covariance[:3, :3], covariance[3:, 3:], covariance[:3, 3:]
        rows.append(
            {
                "replicates": replicates,
                "a_ii - d": first[one].mean(),
                "a_ij - d": first[two].mean(),
                "b_ii": between[one].mean(),
                "b_ij": between[two].mean(),
                "λ": fit.correlation_intensity.mean(),
                "λ_v": fit.variance_intensity.mean(),
                "a_ii - d, second condition": within[one].mean(),
            }
        )
    rows.append(
        {"replicates": "target", "a_ii - d": 0.1274, "a_ij - d": 0.0058, "b_ii": 0.0487, "b_ij": -0.0212}
    )
    show("Mean shrunken covariances", rows, 4)


def estimates_of_d(seeds=100):
    rows = []
    for acquisition in ACQUISITIONS:
        found = []
        for seed in range(seeds):
            experiment = simulate_fragments(changed=0, acquisition=acquisition, seed=seed).experiment
            totals = group_fragments(bf.normalize(experiment, "none")).totals
            found.append(estimate_shared_error(totals, np.repeat([0, 1], 4)).d)
        summary = {"mean": np.mean(found), "sd": np.std(found), "zero": np.mean(np.equal(found, 0))}
        rows.append({"Beta": str(acquisition), "true d": true_d(acquisition), **summary})
    show(f"Estimates of d in {seeds} simulations", rows)


def real_mixture():
    folder = spike_in("hye_fragments")
    features = pd.read_csv(folder / "features.csv.gz", index_col=0)
    values, samples = (
        pd.read_csv(folder / "intensities.csv.gz", index_col=0),
        pd.read_csv(folder / "samples.csv"),
    )
    lfc = features["group"].map(pd.read_csv(folder / "expected.csv", index_col=0)["log2_fold_change"])
    truth = pd.DataFrame({"changed": lfc != 0, "lfc": lfc}).groupby(features["precursor"]).first()
    known = truth["lfc"].notna()  # contaminants have no known ratio
    truth["changed"] = truth["changed"].where(known)
    # This d was chosen with this table's truth in view, to show what the method can do at best.
    tests = TESTS | {"d = 0.003": bf.Shrinkage(d=0.003)}
    fragments = bf.normalize(bf.Experiment(values, samples, features[["protein", "precursor"]]))

    for title, data in {"all": fragments, "complete": bf.filter_features(fragments, max_missing=0)}.items():
        results = {
            name: bf.analyze(data, contrasts=["B - A"], method=method) for name, method in tests.items()
        }
        for name, method in {"ROTS on sums": ROTS, "Baldur on sums": "baldur"}.items():
            results[name] = bf.analyze(sums(data), contrasts=["B - A"], method=method)
        tested = results["d = 0"].table.query("status == 'ok'")["feature"]
        rows = []
        for name, result in results.items():
            overall = score(result, truth).iloc[0]
            common = score(result, truth.assign(changed=truth["changed"].where(truth.index.isin(tested))))
            shown = overall[["scored", "auroc", "tp", "fp", "fdp", "coverage", "bias_unchanged"]]
            rows.append({"method": name, **shown, "auroc where d = 0 tests": common["auroc"].iloc[0]})
        show(
            f"hye_fragments, {title} fragments: {truth['changed'].sum()} of {known.sum()} precursors changed, "
            f"d estimated at {results['d estimated'].info['d']:.3f}; calls at FDR 0.05",
            rows,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=["speed", "accuracy"], help="default: both")
    part = parser.parse_args().part
    logging.disable(logging.WARNING)
    on_target = part == "accuracy" or speed()
    if part != "speed":
        real_mixture()
        covariance_targets()
        estimates_of_d()
        error_rates()
    sys.exit(0 if on_target else "A target was missed.")
