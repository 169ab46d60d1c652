"""Write the simulated files that the README and the recipes use, into the current folder: python examples.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import baldur_fast as bf

random = np.random.default_rng(1)


def genes(proteins):
    return "GENE" + proteins.str.extract(r"(\d+)$", expand=False).str.lstrip("0")


def with_noise(means, sd=0.25):
    """Linear intensities round log2 means, of which the faintest are missing."""
    logs = means + random.normal(0, sd, means.shape)
    return np.where(logs + random.normal(0, 0.5, means.shape) > 18, 2**logs, np.nan).round()


def two_groups():
    """Four controls and four treated samples, as DIA-NN and MaxQuant would report them. A tenth change."""
    simulation = bf.evaluate.simulate(6000, peptides=4, lfc=(0.4, 3), noise=0.3, seed=1)
    precursors = simulation.experiment
    precursors.samples.rename_axis("sample").to_csv("samples.csv")
    report = precursors.values.rename_axis(index="Precursor.Id", columns="Run").stack().dropna().round()
    report = report.rename("Precursor.Normalised").reset_index()
    report["Protein.Group"] = report["Precursor.Id"].map(precursors.features["protein"])
    report["Stripped.Sequence"] = report["Precursor.Id"]
    report["Proteotypic"] = (~report["Precursor.Id"].str.endswith("00")).astype(int)
    proteins = bf.aggregate(precursors, method="maxlfq").values.round()
    report["PG.MaxLFQ"] = report.join(proteins.stack().rename("LFQ"), on=["Protein.Group", "Run"])["LFQ"]
    report.assign(Genes=genes(report["Protein.Group"]), **{"Q.Value": 0.001}).to_parquet("report.parquet")

    ids = proteins.index.to_series()
    columns = {"Protein IDs": ids, "Majority protein IDs": ids, "Gene names": genes(ids), "Reverse": ""}
    groups = pd.DataFrame(columns).join(proteins.fillna(0).add_prefix("LFQ intensity "))
    groups.to_csv("proteinGroups.txt", sep="\t", index=False)
    spoilt = proteins["treated_3"] * 2 ** random.normal(0, 1.2, len(proteins))
    proteins.assign(treated_3=spoilt.round()).to_csv("one_bad_run.csv", index_label="protein")

    changes = simulation.truth.groupby("protein")["lfc"].first()
    sets = {f"pathway_{number}": random.choice(changes.index, 40, replace=False) for number in range(1, 20)}
    sets["stress_response"] = [*changes.index[changes > 0][:20], *changes.index[changes == 0][:20]]
    lines = ("\t".join([name, "", *genes(pd.Series(members))]) for name, members in sets.items())
    Path("pathways.gmt").write_text("\n".join(lines) + "\n")
    sites(changes, precursors.samples)


def sites(changes, samples):
    """Each follows its protein, and the first 30 also rise fourfold by themselves."""
    proteins = random.choice(changes.index, 600, replace=False)
    own = changes[proteins].to_numpy() + 2 * (np.arange(600) < 30)
    means = random.normal(22, 1.5, (600, 1)) + np.outer(own, samples["condition"] == "treated")
    table = pd.DataFrame(with_noise(means), columns="Intensity " + samples.index).fillna(0)
    names = {"Protein": proteins, "Gene names": genes(pd.Series(proteins)), "Amino acid": "S"}
    table = table.assign(**names, Position=random.integers(1, 500, 600), **{"Localization prob": 0.99})
    table.to_csv("sites.txt", sep="\t", index=False)


def pull_down():
    """The bait and 39 partners over a background of 560 proteins. The bait and 9 partners are absent from IgG."""
    means = np.repeat(random.normal(22, 1.5, (600, 1)), 6, axis=1)
    means[:40, :3] += random.uniform(2, 5, (40, 1))
    means[:10, 3:] = 10
    runs = [f"{group}_{number} MaxLFQ Intensity" for group in ("bait", "IgG") for number in (1, 2, 3)]
    names = ["BAIT", *(f"PARTNER{number}" for number in range(1, 40)), *(f"GENE{n}" for n in range(560))]
    table = pd.DataFrame(with_noise(means, 0.35), columns=runs).fillna(0)
    table.assign(Protein=[f"P{number}" for number in range(600)], Gene=names).to_csv(
        "pulldown.tsv", sep="\t", index=False
    )
    Path("background.txt").write_text("\n".join(names[100:200]) + "\n")


def tmt():
    """Three plexes of six channels in two fractions. The first 30 of 300 proteins double."""
    protein = np.repeat(np.arange(300), 4)
    peptides = pd.DataFrame(
        {"Modified sequence": [f"_PEPTIDE{number}_" for number in range(1200)], "Charge": 2}
    )
    peptides["Leading razor protein"] = [f"P{number}" for number in protein]
    level, conditions, tables, rows = random.normal(23, 1.5, (1200, 1)), ["control", "treated"] * 3, [], []
    for plex in (1, 2, 3):
        means = level + random.normal(0, 1, (1200, 1)) + np.outer(protein < 30, [0, 1] * 3)
        reporters = pd.DataFrame(
            with_noise(means), columns=[f"Reporter intensity corrected {n}" for n in range(1, 7)]
        )
        fractions = random.integers(1, 3, 1200)
        files = {
            "Raw file": [f"plex{plex}_f{n}" for n in fractions],
            "Experiment": f"plex{plex}",
            "Fraction": fractions,
        }
        tables.append(peptides.join(reporters).assign(**files).sample(frac=0.8, random_state=plex))
        rows += [
            (
                f"plex{plex}_f{fraction}",
                fraction,
                1,
                f"channel.{channel}",
                condition,
                f"plex{plex}",
                f"m{plex}{channel}",
            )
            for fraction in (1, 2)
            for channel, condition in enumerate(conditions, start=1)
        ]
    pd.concat(tables).to_csv("evidence.txt", sep="\t", index=False)
    header = ["Run", "Fraction", "TechRepMixture", "Channel", "Condition", "Mixture", "BioReplicate"]
    pd.DataFrame(rows, columns=header).to_csv("annotation.csv", index=False)


def of_patients(table, sheet, rows, header, changed):
    """500 proteins that differ much between patients. The first 50 double in the ``changed`` samples."""
    samples = pd.DataFrame(rows, columns=["sample", "patient", *header]).set_index("sample")
    patient, patients = pd.factorize(samples["patient"])
    means = random.normal(23, 1.5, (500, 1)) + random.normal(0, 0.8, (500, len(patients)))[:, patient]
    means[:50] += samples.eval(changed).to_numpy()
    ids = pd.Index([f"P{number}" for number in range(500)], name="protein")
    pd.DataFrame(with_noise(means), ids, samples.index).to_csv(table)
    samples.to_csv(sheet)


def time_course():
    """Two genotypes at three times, with pooled QC runs. The first 40 of 500 proteins rise with time in KO alone."""
    rows = [
        (
            f"{genotype}_{hours}h_{number}",
            genotype,
            f"{hours}h",
            f"batch{number}",
            "",
            hours * (genotype == "KO") / 12,
        )
        for genotype in ("WT", "KO")
        for hours in (0, 6, 24)
        for number in (1, 2, 3)
    ]
    rows += [(f"QC_{number}", "", "", f"batch{number}", "yes", 0) for number in (1, 2, 3)]
    samples = pd.DataFrame(
        rows, columns=["sample", "genotype", "time", "batch", "exclude", "rise"]
    ).set_index("sample")
    means = (
        random.normal(23, 1.5, (500, 1))
        + random.normal(0, 0.4, (500, 3))[:, pd.factorize(samples["batch"])[0]]
    )
    means[:40] += samples.pop("rise").to_numpy()
    ids = pd.Index([f"P{number}" for number in range(500)], name="protein")
    pd.DataFrame(with_noise(means), ids, samples.index).to_csv("course.csv")
    samples.to_csv("times.csv")


if __name__ == "__main__":
    two_groups()
    pull_down()
    tmt()
    pairs = [
        (f"pat{n}-{tissue[0]}", f"pat{n}", tissue) for n in range(1, 7) for tissue in ("normal", "tumour")
    ]
    of_patients("paired.csv", "patients.csv", pairs, ["condition"], "condition == 'tumour'")
    visits = [
        (f"pat{n}_{time}", f"pat{n}", "drug" if n > 6 else "placebo", time)
        for n in range(1, 13)
        for time in ("before", "after")
    ]
    of_patients("trial.csv", "visits.csv", visits, ["arm", "time"], "arm == 'drug' and time == 'after'")
    time_course()
