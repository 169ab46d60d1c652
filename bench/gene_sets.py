"""How often gene sets are called where nothing changed, how many true ones are found, and how long the test takes.

Two groups are drawn at random from samples of a real cohort that are alike. Each of 100 sets is a random protein with
the 20 to 100 proteins that correlate best with it over all those samples. For every second set a missing value counts
as a low one, so that its members also go missing together. A run has a call if any set has an FDR of at most 5%.
gseapy's pre-ranked GSEA gets the .rnk file of the linear model, with 1,000 permutations.

For power, the members of ten sets of 30 random proteins are raised in one group, by half of the median protein's sd.
"""

import argparse
import io
import time
import warnings

import numpy as np
import pandas as pd

import baldur_fast as bf
from accuracy_parts.tables import markdown
from baldur_fast.results.ranks import rank_files
from unit import measure_p, public_folder

# Each cohort's samples that are alike, and the sizes of its groups.
COHORTS = {
    "covid_plasma": ("condition == 'covid'", (3, 10)),
    "csf_alzheimer": ("condition == 'control' and batch == 'site1'", (3, 10)),
    "mouse_cerebellum_tmt": ("condition == 'normal'", (3, 5)),
    "kidney_tmt": ("condition == 'normal'", (3, 6)),
    "ovary_itraq": ("condition == 'mesenchymal'", (3, 8)),
}
METHODS = {"Joint": bf.Joint(), "Linear": bf.Linear(), "Baldur": bf.Baldur(engine="exact", trend="gamma")}
MOST_P = 30
NULL_CALLS, LOW, FOUND = "Null splits with a call", "Their p-values below 0.05", "True sets found"


def cohort(name):
    folder = public_folder() / "data" / "cohorts" / name
    samples = pd.read_csv(folder / "samples.csv", index_col=0).query(COHORTS[name][0])
    values = pd.read_csv(folder / "intensities.csv.gz", index_col=0)[samples.index]
    features = pd.read_csv(folder / "features.csv.gz", index_col=0)
    return bf.normalize(bf.Experiment(values.where(values > 0), samples, features))


def as_proteins(experiment):
    return bf.aggregate(experiment) if experiment.features["protein"].duplicated().any() else experiment


def correlated_sets(proteins, random):
    values = proteins.values[proteins.values.count(axis=1) > 2]
    filled = values.T.fillna(values.mean(axis=1)).T, values.T.fillna(values.min(axis=1) - 1).T
    scores = [one.sub(one.mean(axis=1), axis=0).div(one.std(axis=1), axis=0).dropna() for one in filled]
    sets = {}
    for number in range(100):
        own = scores[number % 2]
        likeness = own @ own.iloc[random.integers(len(own))]
        sets[f"set {number}"] = list(likeness.nlargest(random.integers(20, 101)).index)
    return sets


def split(experiment, size, random, raised=()):
    values = experiment.values.iloc[:, random.choice(experiment.values.shape[1], 2 * size, replace=False)]
    group = np.repeat([0, 1], size)
    change = np.outer(experiment.features["protein"].isin(raised), group) * values.std(axis=1).median() / 2
    samples = pd.DataFrame({"condition": np.array(["a", "b"])[group]}, index=values.columns)
    return bf.Experiment(values + change, samples, experiment.features, scale="log2")


def set_tests(experiment, sets, methods, with_gsea):
    """A row for each method and set."""
    tests, proteins = {}, as_proteins(experiment)
    for name in methods:
        given = experiment if name == "Joint" else proteins
        result = bf.analyze(given, method=METHODS[name], progress=False, threads=1)
        tests[name] = bf.enrich(result, sets)[["set", "p_value", "fdr"]]
        if name == "Linear" and with_gsea:
            tests["gseapy"] = by_gsea(result, sets)
    return pd.concat(tests, names=["method", "row"]).eval("called = fdr <= 0.05")


def by_gsea(result, sets):
    import gseapy

    (text,) = rank_files(result).values()
    ranks = pd.read_csv(io.BytesIO(text), sep="\t", header=None, index_col=0)[1]
    leading = {name: [member.split(";")[0] for member in members] for name, members in sets.items()}
    found = gseapy.prerank(ranks, leading, min_size=5, permutation_num=1000, threads=1, no_plot=True).res2d
    numbers = found[["NOM p-val", "FDR q-val"]].astype(float).set_axis(["p_value", "fdr"], axis=1)
    return numbers.assign(set=found["Term"])


def measure(name, size, splits, methods, with_gsea):
    """By method, means over the splits."""
    experiment, random = cohort(name), np.random.default_rng(size)
    proteins = as_proteins(experiment)
    sets, rows = correlated_sets(proteins, random), []
    for _ in range(splits):
        tests = set_tests(split(experiment, size, random), sets, methods, with_gsea)
        tests = tests.eval("low = p_value < 0.05").groupby("method")
        rows.append(pd.DataFrame({NULL_CALLS: tests["called"].any() * 1.0, LOW: tests["low"].mean()}))
    for _ in range(max(splits // 10, 1)):
        true = {f"true {k}": list(random.choice(proteins.values.index, 30, replace=False)) for k in range(10)}
        changed = split(experiment, size, random, [member for own in true.values() for member in own])
        tests = set_tests(changed, sets | true, methods, with_gsea)
        found = tests[tests["set"].isin(true)].groupby("method")["called"].sum() / len(true)
        rows.append(found.to_frame(FOUND))
    return pd.concat(rows).groupby("method").mean()


def time_in_p():
    """10,000 sets of 5 to 500 names, in lower case, on 10,000 proteins in 12 samples."""
    random = np.random.default_rng(0)
    names = np.array([f"GENE{number}" for number in range(10_000)], dtype=object)
    samples = pd.DataFrame({"condition": np.repeat(["a", "b"], 6)}, index=[f"s{k}" for k in range(12)])
    values = pd.DataFrame(random.normal(20, 0.3, (len(names), 12)), names, samples.index)
    experiment = bf.Experiment(values.mask(random.random(values.shape) < 0.1), samples, scale="log2")
    result = bf.analyze(experiment, method="linear", progress=False)
    sets = {
        f"set {number}": [
            name.lower() for name in random.choice(names, random.integers(5, 501), replace=False)
        ]
        for number in range(10_000)
    }
    ratios = []
    for _ in range(3):
        start = time.process_time()
        bf.enrich(result, sets)
        ratios.append((time.process_time() - start) / measure_p())
    return sorted(ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["splits", "time"])
    parser.add_argument("--splits", type=int, default=20)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--no-gsea", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", bf.AnalysisWarning)
    if given.only != "splits":
        least, median, most = time_in_p()
        print(
            f"10,000 sets on 10,000 proteins: {median:.1f} P ({least:.1f} to {most:.1f}); target: under {MOST_P}"
        )
    if given.only != "time":
        figures = {
            f"{name}, {size} + {size}": measure(name, size, given.splits, given.methods, not given.no_gsea)
            for name, (_, sizes) in COHORTS.items()
            for size in sizes
        }
        table = pd.concat(figures, names=["Cohort"])
        for title in (NULL_CALLS, LOW, FOUND):
            shares = table[title].unstack(sort=False)
            shares.loc["All"] = shares.mean()
            print(f"\n{title}\n\n{markdown(shares.map('{:.1%}'.format).reset_index().to_dict('records'))}")


if __name__ == "__main__":
    main()
