"""Shared peptides, counts of peptides, and the files that the command writes."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast.results.output_folder import checksum
from support.studies import changes, groups, study

SOURCE = study(
    groups(3, "abc"), np.outer(changes(60, 10, 2.0), np.repeat([0, 1, 0], 3)), peptides=2, limit=19
)
RUNS = {f"{group}_{k}": 1e6 * (1 + k / 10) for group in "ab" for k in range(3)}
# The columns of three peptides, of which the second is shared.
PEPTIDES = {
    "diann": (
        "{}",
        {
            "Protein.Group": "P1",
            "Precursor.Id": ["AK2", "CK2", "DK2"],
            "Proteotypic": [1, 0, 1],
            "First.Protein.Description": "Actin",
        },
    ),
    "maxquant": (
        "Intensity {}",
        {
            "Sequence": ["AK", "CK", "DK"],
            "Leading razor protein": "P1",
            "Unique (Groups)": ["yes", "no", "yes"],
            "Protein names": "Actin",
        },
    ),
    "fragpipe": (
        "{} Intensity",
        {
            "Peptide Sequence": ["AK", "CK", "DK"],
            "Protein": "P1",
            "Mapped Proteins": ["", "sp|P2|X", ""],
            "Protein Description": "Actin",
        },
    ),
    "spectronaut": (
        "{}.PEP.Quantity",
        {
            "PG.ProteinGroups": "P1",
            "PEP.StrippedSequence": ["AK", "CK", "DK"],
            "PEP.IsProteotypic": [True, False, True],
            "PG.ProteinDescriptions": "Actin",
        },
    ),
    "a group of two known proteins": (
        "{}",
        {"protein": ["P1", "P1;P2", "P1"], "peptide": ["AK", "CK", "DK"], "description": "Actin"},
    ),
}


def export(template, columns):
    noise = np.random.default_rng(0).lognormal(0, 0.1, (len(RUNS), 3))
    return pd.DataFrame(
        columns
        | {template.format(run): level * own for (run, level), own in zip(RUNS.items(), noise, strict=True)}
    )


@pytest.mark.parametrize("tool", PEPTIDES)
def test_each_tools_shared_peptides_go_and_its_description_stays(tool):
    unique = bf.filter_features(bf.read(export(*PEPTIDES[tool])), unique=True)
    assert [name[:2] for name in unique.values.index] == ["AK", "DK"]
    table = bf.analyze(bf.aggregate(unique), method="ttest", normalize="none").table
    assert table[["description", "n_peptides"]].to_numpy().tolist() == [["Actin", 2]]


def test_a_peptide_under_two_proteins_is_shared_but_a_number_within_each_is_not(notices):
    twice = bf.read(export("{}", {"protein": ["P1", "P1", "P2"], "peptide": ["AK", "CK", "CK"]}))
    assert len(bf.filter_features(twice, unique=True).values) == 1
    numbered = bf.Experiment(
        SOURCE.values, SOURCE.samples, SOURCE.features.assign(peptide=[1, 2] * 60), "log2"
    )
    assert len(bf.filter_features(numbered, unique=True).values) == len(bf.filter_features(numbered).values)
    assert "shared-peptides-unknown" in notices.codes


def test_a_table_of_proteins_is_filtered_by_its_own_count():
    columns = {
        "Protein IDs": [*"PQR"],
        "Majority protein IDs": [*"PQR"],
        "Razor + unique peptides": [7, 1, 2],
    }
    proteins = bf.read(export("LFQ intensity {}", columns))
    for method in ("ttest", "joint"):
        table = bf.analyze(
            bf.filter_features(proteins, min_peptides=2), method=method, normalize="none"
        ).table
        assert dict(zip(table["feature"], table["n_peptides"], strict=True)) == {"P": 7, "R": 2}
    with pytest.raises(bf.InputError, match="needs a table of peptides"):
        bf.filter_features(proteins, unique=True)
    with pytest.raises(bf.InputError, match="does not count its peptides"):
        bf.filter_features(bf.read(export("{}", {"protein": [*"PQR"]})), min_peptides=2)


@pytest.mark.parametrize("pooling", ["--aggregate maxlfq", "--method joint"])
def test_hits_that_shared_peptides_carry_are_pointed_out(command, pooling):
    source = study(groups(3), np.zeros((80, 6)), peptides=4, own=0.1)
    shared = (np.arange(320) < 20) & (np.arange(320) % 4 > 0)
    values = source.values + np.outer(2.0 * shared, [0, 0, 0, 1, 1, 1])
    features = source.features.assign(proteotypic=1 - shared)
    command.write(bf.Experiment(values, source.samples, features, "log2"), annotation=features.columns)
    (notice,) = command.notices(pooling)
    assert notice.facts == {"proteins": ["P0", "P1", "P2", "P3", "P4"], "hits": 5}
    assert notice.code == "shared-peptides" and "--unique-peptides" in notice.remedy
    assert command.notices(f"{pooling} --unique-peptides") == []
    assert command.table["n_peptides"].tolist() == [1] * 5 + [4] * 75 and command.table["fdr"].min() > 0.05
    command(f"{pooling} --unique-peptides --min-peptides 2")
    assert command.table["feature"][0] == "P5"


def test_each_sides_mean_and_count_come_last():
    table = bf.analyze(SOURCE, method="linear", contrasts=["a - b", "(a + b)/2 - c"]).table
    assert list(table)[-6:] == ["protein", "n_peptides", "mean_first", "n_first", "mean_second", "n_second"]
    for rows, sides in ((table[::2], (np.s_[:3], np.s_[3:6])), (table[1::2], (np.s_[:6], np.s_[6:]))):
        for side, samples in zip(("first", "second"), sides, strict=True):
            np.testing.assert_allclose(rows[f"mean_{side}"], SOURCE.values.iloc[:, samples].mean(axis=1))
            np.testing.assert_array_equal(rows[f"n_{side}"], SOURCE.values.iloc[:, samples].count(axis=1))


def test_the_sides_of_a_later_factor_are_its_levels():
    source = study(groups(4).assign(drug=[*"xy"] * 4), np.zeros((20, 8)))
    table = bf.analyze(source, method="linear", design="~ condition + drug", contrasts="y - x").table
    np.testing.assert_allclose(table["mean_first"], source.values.iloc[:, 1::2].mean(axis=1))


def test_the_intensities_are_those_that_were_tested(command):
    command.write(SOURCE, annotation=["protein"])("--aggregate median_polish")
    expected = bf.aggregate(bf.normalize(SOURCE)).values
    written = pd.read_csv(command.out / "intensities.csv", index_col=0)
    pd.testing.assert_frame_equal(written, expected, check_names=False)
    command("--method joint")
    assert list(pd.read_csv(command.out / "intensities.csv"))[:3] == ["feature", "protein", "s0"]


def test_a_ranked_list_has_each_gene_once_by_its_signed_evidence(command):
    source = study(groups(3), np.outer(changes(60, 10, 2.0), np.repeat([0, 1], 3)))
    genes = ["TWIN", "TWIN;OTHER", None, "=1+1", "A\tB", *(f"G{row}" for row in range(5, 60))]
    command.write(
        bf.Experiment(source.values, source.samples, source.features.assign(gene=genes), "log2"),
        annotation=["gene"],
    )()
    ranks = pd.read_csv(command.out / "b_vs_a.rnk", sep="\t", header=None, index_col=0)[1]
    z = (np.sign(command.table["lfc"]) * stats.norm.isf(command.table["p_value"] / 2)).tolist()
    expected = {
        "TWIN": max(z[:2], key=abs),
        "'=1+1": z[3],
        "A B": z[4],
        **dict(zip(genes[5:], z[5:], strict=True)),
    }
    assert ranks.to_dict() == pytest.approx(expected, rel=1e-6)
    assert ranks.is_monotonic_decreasing and ranks.index.is_unique


def test_a_rerun_removes_our_stale_files_and_no_other(command):
    command.write(SOURCE)("--anova --contrast '../x = b - a' --contrast 'X = c - a'")
    assert sorted(path.name for path in command.out.glob("*.rnk")) == ["X_2.rnk", "x.rnk"]
    for mine in (command.out / "mine.rnk", command.folder / "outside.rnk"):
        mine.write_text("mine")
    run = json.loads((command.out / "run.json").read_text("utf-8"))
    run["files"]["../outside.rnk"] = hashlib.sha256(b"mine").hexdigest()
    del run["checksum"]
    (command.out / "run.json").write_text(json.dumps(run | {"checksum": checksum(run)}))
    command("--control c")
    names = ["a_vs_c.rnk", "b_vs_c.rnk", "data.npz", "intensities.csv", "mine.rnk", "results.csv", "run.json"]
    assert sorted(path.name for path in command.out.iterdir()) == names
    assert (command.folder / "outside.rnk").exists()


def test_a_report_that_cannot_be_written_fails_the_command_but_keeps_the_results(command):
    (command.out / "report.html").mkdir(parents=True)
    assert str(command.out / "report.html") in command.write(SOURCE)("--report", status=1).splitlines()[-1]
    assert len(command.table) == 360 and not (command.out / "checkpoint").exists()


def test_no_input_and_no_file_of_the_users_is_overwritten(command):
    command.out.mkdir()
    command.write(SOURCE, "out/intensities.csv")
    (command.out / "b_vs_a.rnk").write_text("mine")
    before = {path: path.read_bytes() for path in command.out.iterdir()}
    for _ in range(2):
        assert "intensities_2.csv, data.npz, run.json, b_vs_a_2.rnk" in command(
            "--contrast 'b - a'", table="out/intensities.csv"
        )
    before[command.out / "intensities_2.csv"] = (command.out / "intensities_2.csv").read_bytes()
    assert "intensities_3.csv" in command(table="out/intensities_2.csv")
    bf.load_result(command.out).save(command.out)
    assert {path: path.read_bytes() for path in before} == before and (
        command.out / "intensities_3.csv"
    ).exists()
