import math
import statistics

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import baldur_fast as bf

LIST = (
    "Bait,Prey,PreyGene,Spec,SpecSum,AvgSpec,NumReplicates,ctrlCounts,SaintScore,FoldChange,BFDR,boosted_by\n"
    "MYC,007,NA,6|10,16,8.00,2,0|1,0.99,16.00,0.00,\n"
    "MYC,P2,SEPT2,0|1,1,0.50,2,300|200,0.00,0.00,0.61,\n"
).replace(",", "\t")


def pull_down(ids=("007", "P2", "P3")):
    values = pd.DataFrame([[12, 0], [3, 2.5], [123456789, 4]], index=ids, columns=["run 1", "run2"])
    samples = pd.DataFrame({"condition": ["MYC", "GFP"]}, index=values.columns)
    return bf.Experiment(values, samples, pd.DataFrame({"gene": ["A B", None, "C"]}, index=ids))


def test_the_three_files(tmp_path, notices):
    bf.write_saint(pull_down(), tmp_path / "new", controls="GFP", lengths={"007": 100, "P3": 300, "other": 9})
    assert {path.name: path.read_text() for path in (tmp_path / "new").iterdir()} == {
        "interactions.txt": "run_1\tMYC\t007\t12\nrun_1\tMYC\tP2\t3\nrun_1\tMYC\tP3\t123456789\n"
        "run2\tGFP\tP2\t2.5\nrun2\tGFP\tP3\t4\n",
        "preys.txt": "007\t100\tA_B\nP2\t200\tP2\nP3\t300\tC\n",
        "baits.txt": "run_1\tMYC\tT\nrun2\tGFP\tC\n",
    }
    assert notices.one("saint-names-changed").facts == {"kind": "sample", "names": ["run 1"]}


def test_log2_values_are_written_on_the_linear_scale(tmp_path):
    bf.write_saint(bf.normalize(pull_down(), "none"), tmp_path, controls=["GFP"])
    assert_allclose(pd.read_table(tmp_path / "interactions.txt", header=None)[3], [12, 3, 123456789, 2.5, 4])


@pytest.mark.parametrize(
    ("ids", "arguments", "message"),
    [
        ("abc", {"controls": "gfp"}, "Did you mean 'GFP'"),
        ("abc", {"controls": ["GFP", "MYC"]}, "not a control"),
        ("abc", {"bait": "tag"}, "one of 'condition'"),
        ("abc", {"lengths": {"b": -1}}, "length of 'b'"),
        ("abc", {"lengths": {"z": 1}}, "none of the feature ids"),
        ("aab", {}, "aggregate"),
        (["a b", "a_b", "c"], {}, "differ only in white space"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, ids, arguments, message):
    with pytest.raises(bf.InputError, match=message):
        bf.write_saint(pull_down(list(ids)), tmp_path, **{"controls": "GFP", **arguments})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("folder", [None, "unused"])
def test_a_list_of_counts_comes_under_our_names(tmp_path, folder, notices):
    (tmp_path / "list.txt").write_text(LIST)
    expected = {
        "feature": ["007", "P2"],
        "comparison": "MYC - control",
        "lfc": [4, np.nan],
        "fdr": [0, 0.61],
        "status": ["ok", "no fold change"],
        "saint_score": [0.99, 0],
        "log2_mean": [3.0, -1],
        "bait": "MYC",
        "gene": ["NA", "SEPT2"],
    }
    pd.testing.assert_frame_equal(bf.read_saint(tmp_path / "list.txt", folder=folder), pd.DataFrame(expected))
    assert notices == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST.replace("BFDR", "q"), "no column 'BFDR'"),
        (LIST.replace("0.61", "high"), "row 3, column 'BFDR'"),
        (LIST.splitlines()[0], "no interactions"),
    ],
)
def test_a_damaged_list_is_refused(tmp_path, text, message):
    (tmp_path / "list.txt").write_text(text)
    with pytest.raises(bf.InputError, match=message):
        bf.read_saint(tmp_path / "list.txt")


def score_intensities(folder):
    """Write the list that SAINTexpress-int 3.6.3 makes of the folder's files, but with made-up scores."""
    interactions, preys, runs = (
        [line.split("\t") for line in (folder / f"{name}.txt").read_text().splitlines()]
        for name in ("interactions", "preys", "baits")
    )
    genes, controls = {prey: gene for prey, _, gene in preys}, [run for run, _, role in runs if role == "C"]
    logs = {(run, prey): math.log(float(x)) for run, _, prey, x in interactions}
    centre, spread = statistics.fmean(logs.values()), statistics.stdev(logs.values())
    z = {
        (run, prey): (logs[run, prey] - centre) / spread
        for run, bait, prey, _ in interactions
        if genes[prey] != bait
    }
    background = {prey: [z[run, prey] for run in controls if (run, prey) in z] for prey in genes}
    gappy = [value for values in background.values() if len(values) < len(controls) for value in values]
    filler = statistics.fmean(gappy) if gappy else math.nan

    def cells(*values):
        return "|".join("." if math.isnan(value) else f"{value:.3f}" for value in values)

    header = "Bait Prey PreyGene Intensity AvgIntensity ctrlIntensity SaintScore FoldChange BFDR"
    lines = [header.split()]
    for bait, prey in dict.fromkeys(
        (bait, prey) for run, bait, prey, _ in interactions if run not in controls
    ):
        own = [run for run, name, _ in runs if name == bait]
        mean = statistics.fmean(math.exp(z.get((run, prey), filler)) for run in own)
        change = mean / math.exp(statistics.fmean(background[prey] or [filler]))
        shown = [cells(*(math.exp(z.get((run, prey), math.nan)) for run in some)) for some in (own, controls)]
        lines.append([bait, prey, genes[prey], shown[0], cells(mean), shown[1], "0.9", cells(change), "0.01"])
    (folder / "list.txt").write_text("".join("\t".join(line) + "\n" for line in lines))
    return folder / "list.txt"


def enrichment():
    """Log2 intensities whose noise sums to zero in each group, so that the true changes are exact."""
    rng = np.random.default_rng(1)
    ids = ["007", "NA", "MYC", "a b", *(f"P{i}" for i in range(4, 200))]
    level, change = rng.normal(22, 3, 200), rng.normal(0, 2, (200, 2))
    change[0] = 4, -1
    noise = rng.normal(0, 0.3, (200, 3, 3))
    means = level[:, None] + np.c_[change, np.zeros(200)]
    log2 = (means[..., None] + noise - noise.mean(axis=2, keepdims=True)).reshape(200, 9)
    values = pd.DataFrame(log2, ids, [f"{bait}_{n}" for bait in ("MYC", "MAX", "GFP") for n in "123"])
    return values, pd.DataFrame(change, [name.replace(" ", "_") for name in ids], ["MYC", "MAX"])


def write(log2, folder, controls="GFP"):
    samples = pd.DataFrame({"condition": log2.columns.str[:3]}, index=log2.columns)
    bf.write_saint(bf.Experiment(log2, samples, scale="log2"), folder, controls=controls)
    return folder


def test_intensities_get_their_true_changes_from_the_folder(tmp_path, notices):
    log2, truth = enrichment()
    path = score_intensities(write(log2, tmp_path))
    notices.clear()
    found = bf.read_saint(path, folder=tmp_path)
    assert notices == []
    assert np.log2(float(pd.read_table(path)["FoldChange"][0])) == pytest.approx(1.8, abs=0.2)
    assert found["lfc"][0] == pytest.approx(4)
    assert_allclose(found["lfc"], truth.to_numpy().T.ravel(), atol=1e-9)
    means = [np.exp2(log2.filter(like=bait)).mean(axis=1) for bait in truth]
    assert_allclose(found["log2_mean"], np.log2(np.concatenate(means)))
    assert set(zip(found["status"], found["fdr"], found["saint_score"], strict=True)) == {("ok", 0.01, 0.9)}


def test_a_list_of_intensities_alone_has_no_scale(tmp_path, notices):
    log2, _ = enrichment()
    path = score_intensities(write(log2, tmp_path))
    assert score_intensities(write(2 * log2 - 9, tmp_path / "doubled")).read_text() == path.read_text()
    found = bf.read_saint(path)
    assert found[["lfc", "log2_mean"]].isna().all(axis=None)
    assert set(found["status"]) == {"intensities are standardised"}
    assert notices.codes.count("saint-intensities-standardised") == 1
    assert set(map(type, found["status"])) == {str}
    same = found.columns.drop(["lfc", "log2_mean", "status"])
    pd.testing.assert_frame_equal(found[same], bf.read_saint(path, folder=tmp_path)[same])


def test_gaps_are_not_filled(tmp_path):
    log2, _ = enrichment()
    log2.loc["P4"] = [25, np.nan, 27, np.nan, np.nan, np.nan, np.nan, 20, 21]
    log2.loc["P5"] = [24, 24, np.nan, 20, 20, 20, np.nan, np.nan, np.nan]
    log2.loc["P6"] = [-9, -9, -9, 20, 20, 20, 20, 20, 20]  # Listed as 0.000.
    found = bf.read_saint(score_intensities(write(log2, tmp_path)), folder=tmp_path)
    rows = found[found["bait"] == "MYC"].set_index("feature").loc[["P4", "P5", "P6"]]
    assert_allclose(rows["lfc"], [5.5, np.nan, -29])
    assert_allclose(rows["log2_mean"], [25 + np.log2(2.5), 24, -9])
    assert list(rows["status"]) == ["ok", "a group never observed", "ok"]


@pytest.mark.parametrize("rows", [[0], [2], [399, 2, 17, 17]])
def test_some_rows_of_the_list_will_do_and_samples_may_be_in_another_order(tmp_path, rows):
    log2, truth = enrichment()
    table = pd.read_table(score_intensities(write(log2, tmp_path)), keep_default_na=False)
    found = bf.read_saint(table.iloc[rows], folder=write(log2.iloc[::-1, ::-1], tmp_path))
    assert_allclose(found["lfc"], truth.to_numpy().T.ravel()[rows])


@pytest.mark.parametrize(
    ("change", "controls"),
    [
        (lambda log2: log2, ["GFP", "MAX"]),
        (lambda log2: log2.drop(columns="GFP_3"), "GFP"),
        (lambda log2: log2.drop(index="P9"), "GFP"),
        (lambda log2: log2.assign(MYC_4=log2["MYC_1"]), "GFP"),
        (lambda log2: log2.assign(GFP_1=log2["GFP_1"] + 0.1), "GFP"),
        (lambda log2: log2.add(0.2 * (log2.index == "P9"), axis=0), "GFP"),
    ],
)
def test_files_that_changed_since_the_run_are_refused(tmp_path, change, controls):
    log2, _ = enrichment()
    path = score_intensities(write(log2, tmp_path))
    with pytest.raises(bf.InputError, match="not made from the files"):
        bf.read_saint(path, folder=write(change(log2), tmp_path, controls))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("baits", lambda text: text.replace("\tC", "\tc"), "'GFP_1', .* once, marked T or C"),
        ("baits", lambda text: text.replace("MYC_1", "other"), "'MYC_1', which baits.txt lacks"),
        ("baits", lambda text: "", "3 tab-separated columns"),
        ("interactions", lambda text: text.replace("\t", ","), "4 tab-separated columns"),
        ("interactions", lambda text: text + "MYC_1\tMYC\tP9\t-3\n", "'-3' where an intensity"),
        ("list", lambda text: text.replace("ctrlIntensity", "other"), "no column 'ctrlIntensity'"),
    ],
)
def test_damaged_files_are_refused(tmp_path, name, spoil, message):
    path, damaged = score_intensities(write(enrichment()[0], tmp_path)), tmp_path / f"{name}.txt"
    damaged.write_text(spoil(damaged.read_text()))
    with pytest.raises(bf.InputError, match=message):
        bf.read_saint(path, folder=tmp_path)


def test_the_folder_must_be_one_that_holds_the_files(tmp_path):
    path = score_intensities(write(enrichment()[0], tmp_path))
    for folder, message in ((tmp_path / "absent", "no file .*baits.txt"), (pull_down(), "must be the path")):
        with pytest.raises(bf.InputError, match=message):
            bf.read_saint(path, folder=folder)


def test_a_zero_in_the_interactions_is_a_gap(tmp_path):
    (tmp_path / "baits.txt").write_text("t1\tB\tT\nt2\tB\tT\nc1\tc1\tC\nc2\tc2\tC\n")
    rows = "t1 B p 64,t2 B p 0,c1 c1 p 4,c2 c2 p 0,t1 B q 0,c1 c1 q 16"
    (tmp_path / "interactions.txt").write_text(rows.replace(" ", "\t").replace(",", "\r\n"))
    # The logarithms of 4, 16 and 64 standardise to -1, 0 and 1.
    shown = {
        "Prey": ["p", "q"],
        "Intensity": ["2.718|0.000", "0.000|."],
        "ctrlIntensity": ["0.368|0.000", "1.000|."],
    }
    table = pd.DataFrame(shown).assign(Bait="B", AvgIntensity=".", FoldChange=".", SaintScore=0, BFDR=1)
    found = bf.read_saint(table, folder=tmp_path)
    assert_allclose(found[["lfc", "log2_mean"]], [[4, 6], [np.nan, np.nan]])
    assert list(found["status"]) == ["ok", "no values"]
