"""``enrich`` against limma's camera, and on simulated studies whose truth is known."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from baldur_fast.statistics.camera import hill_z_scores
from support.released import STORED

FOLDER = Path(__file__).parents[1] / "reference/gene_sets"
VALUES, SAMPLES = pd.read_csv(FOLDER / "values.csv", index_col=0), pd.read_csv(FOLDER / "samples.csv")
CAMERA = pd.read_csv(FOLDER / "camera.csv").groupby(["design", "comparison", "samples"])
GMT = (FOLDER / "sets.gmt").read_text()
SETS = {name: members for name, _, *members in (line.split("\t") for line in GMT.splitlines())}
NUMBERS = ["n", "lfc", "p_value", "fdr", "correlation"]


def analysed(values=VALUES, samples=SAMPLES, features=None, method="linear", **settings):
    experiment = bf.Experiment(values, samples, features, scale="log2")
    return bf.analyze(experiment, method=method, threads=1, progress=False, **settings)


def by_set(result, sets=SETS, **settings):
    return bf.enrich(result, sets, **settings).set_index("set").sort_index()


@pytest.fixture(scope="module")
def result():
    return analysed(contrasts="b - a")


@pytest.mark.parametrize("case", CAMERA.groups, ids=str)
def test_it_is_limmas_camera_on_complete_data(case):
    design, contrast, count = case
    result = analysed(VALUES.iloc[:, :count], SAMPLES[:count], design=design, contrasts=contrast)
    ours, limma = by_set(result, FOLDER / "sets.gmt"), CAMERA.get_group(case).set_index("set").sort_index()
    for own, theirs in {
        "n": "NGenes",
        "p_value": "PValue",
        "fdr": "FDR",
        "correlation": "Correlation",
    }.items():
        np.testing.assert_allclose(ours[own], limma[theirs], rtol=1e-9)
    assert ours["direction"].tolist() == limma["Direction"].str.lower().tolist()


def test_the_table_has_each_contrasts_sets_by_evidence_with_their_mean_change():
    result = analysed()
    table = bf.enrich(result, SETS)
    assert list(table)[:8] == ["set", "comparison", "n", "lfc", "p_value", "fdr", "correlation", "members"]
    assert table["comparison"].tolist() == np.repeat(["b - a", "c - a", "c - b"], 10).tolist()
    assert table.groupby("comparison")["p_value"].is_monotonic_increasing.all()
    row, means = table.iloc[0], VALUES.loc[SETS["up_in_b"]].mean().to_numpy()
    assert (row["set"], row["members"].split(";")) == ("up_in_b", SETS["up_in_b"])
    assert row["lfc"] == pytest.approx(means[4:8].mean() - means[:4].mean())


@pytest.mark.parametrize("df", [3, 5, 30, np.inf])
def test_hills_z_scores_have_students_tail_areas(df):
    t = np.array([-8, -1, 0, 0.3, 3])
    np.testing.assert_allclose(hill_z_scores(t, np.array(df)), stats.norm.ppf(stats.t.cdf(t, df)), rtol=2e-3)


def study(seed, conditions, *, sd=1.0, units=None, limit=-np.inf, sets=40, size=20):
    """Nothing changes. Each set follows a factor of its own, which has one value for each of the ``units``.

    ``sd`` scales the factors sample by sample. As many genes again are in no set.
    """
    random, count = np.random.default_rng(seed), len(conditions)
    units = np.arange(count) if units is None else np.asarray(units)
    factors = np.repeat(random.normal(0, 0.6, (sets, count))[:, units] * sd, size, axis=0)
    values = np.vstack([factors, 0 * factors]) + random.normal(0, 0.2, (2 * sets * size, count))
    values += random.normal(22, 1, (len(values), 1))
    values[values + random.normal(0, 0.3, values.shape) < limit] = np.nan
    samples = pd.DataFrame({"condition": list(conditions), "unit": [f"u{k}" for k in units]})
    samples.index, names = [f"s{k}" for k in range(count)], [f"g{k}" for k in range(len(values))]
    members = {f"set {k}": names[k * size : (k + 1) * size] for k in range(sets)}
    return pd.DataFrame(values, names, samples.index), samples, members


def null_p_values(method, conditions, **settings):
    found = []
    for seed in range(8):
        values, samples, sets = study(seed, conditions, **settings)
        found += list(bf.enrich(analysed(values, samples, method=method, contrasts="b - a"), sets)["p_value"])
    return np.array(found)


@pytest.mark.parametrize(
    ("method", "conditions", "settings"),
    [
        ("linear", "aaaabbbb", {}),
        ("linear", "aaaabbbb", {"limit": 21.5}),
        ("joint", "aaabbb", {"limit": 21.5}),
        (bf.Baldur(engine="exact", trend="gamma"), "aaabbb", {"limit": 21.5}),
        # Each subject was run three times.
        (bf.Joint(block="unit"), "a" * 9 + "b" * 9, {"units": np.repeat(range(6), 3)}),
        # One subject is in both groups.
        (bf.Joint(block="unit"), "a" * 9 + "b" * 9, {"units": [*np.repeat(range(6), 3)[:-1], 0]}),
    ],
    ids=["complete", "gaps", "joint", "baldur", "nested", "nearly nested"],
)
def test_sets_of_co_regulated_genes_are_not_called_where_nothing_changed(method, conditions, settings):
    p_values = null_p_values(method, conditions, **settings)
    # The limits are three standard errors above the levels.
    assert len(p_values) > 300 and (p_values < 0.05).mean() < 0.087 and (p_values < 0.01).mean() < 0.027


def test_a_test_that_ignored_the_correlation_would_call_most_of_those_sets():
    values, samples, sets = study(0, "aaaabbbb")
    t = analysed(values, samples).table.set_index("feature")["statistic"]
    assert np.mean([stats.mannwhitneyu(t[own], t.drop(own)).pvalue < 0.05 for own in sets.values()]) > 0.6


def test_pools_do_not_hide_the_correlation_from_a_method_with_a_variance_for_each_condition():
    values, samples, sets = study(0, "aaaabbbb" + "q" * 12, sd=np.repeat([1, 0], [8, 12]))
    # Every gene has biological noise too, which the pools lack.
    values.iloc[:, :8] += np.random.default_rng(1).normal(0, 0.5, (len(values), 8))
    method = bf.Linear(variance="condition")
    with_pools = by_set(analysed(values, samples, method=method, contrasts="b - a"), sets)
    without = by_set(analysed(values.iloc[:, :8], samples[:8], method=method), sets)
    np.testing.assert_allclose(with_pools["correlation"], without["correlation"], atol=0.05)


def test_what_pairs_share_is_no_correlation_in_a_paired_contrast():
    values, samples, sets = study(0, "aaaaabbbbb", units=[*range(5)] * 2)
    values.loc[sets["set 0"], samples["condition"] == "b"] += 0.3
    for settings in ({"design": "~ condition + unit"}, {"method": bf.Joint(block="unit")}):
        table = bf.enrich(analysed(values, samples, **settings), sets)
        assert table["set"].iloc[0] == "set 0" and abs(table["correlation"].mean()) < 0.01


def test_a_few_pairs_among_unpaired_samples_do_not_cost_the_test_its_power():
    values, samples, sets = study(0, "a" * 8 + "b" * 8, sd=0, units=[*range(8), 0, 1, *range(8, 14)])
    values.loc[sets["set 0"], samples["condition"] == "b"] += 1
    top = bf.enrich(analysed(values, samples, method=bf.Joint(block="unit")), sets).iloc[0]
    assert top["set"] == "set 0" and top["fdr"] < 1e-4


def adjusted(seed, in_sites, in_proteins, runs_of_proteins="s"):
    """Nothing changes, and the sets' factors are in the one table, the other, or both."""
    sites, samples, sets = study(seed, "aaaabbbb", sd=in_sites)
    proteins = study(seed, "aaaabbbb", sd=in_proteins)[0] - study(seed, "aaaabbbb", sd=0)[0]
    proteins += study(seed + 100, "aaaabbbb", sd=0)[0]
    features = pd.DataFrame({"protein": sites.index}, sites.index + "_S1")
    names = samples.index.str.replace("s", runs_of_proteins)
    of_proteins = analysed(proteins.set_axis(names, axis=1).iloc[:, ::-1], samples.set_axis(names))
    return bf.adjust(analysed(sites.set_axis(features.index), samples, features), of_proteins), sets


@pytest.mark.parametrize("runs", ["s", "other run "])
def test_after_adjusting_the_proteins_correlation_counts_too(runs):
    p_values = np.concatenate([bf.enrich(*adjusted(seed, 0, 1, runs))["p_value"] for seed in range(8)])
    assert (p_values < 0.05).mean() < 0.087 and (p_values < 0.01).mean() < 0.027


@pytest.mark.parametrize(
    ("runs", "lacking"), [("other run ", 0), ("s", 3)], ids=["other names", "some unadjusted"]
)
def test_noise_that_cancels_in_adjusting_does_not_hide_the_sites_own_correlation(runs, lacking):
    p_values = []
    for seed in range(8):
        own, samples, sets = study(seed, "aaaabbbb", sd=0.3)
        shared = np.random.default_rng(seed + 50).normal(0, 0.8, own.shape)
        proteins, names = (
            study(seed + 100, "aaaabbbb", sd=0)[0] + shared,
            samples.index.str.replace("s", runs),
        )
        proteins = proteins[np.arange(len(proteins)) % 10 >= lacking].set_axis(names, axis=1)
        features = pd.DataFrame({"protein": own.index}, own.index + "_S1")
        sites = analysed((own + shared).set_axis(features.index), samples, features)
        p_values += list(
            bf.enrich(bf.adjust(sites, analysed(proteins, samples.set_axis(names))), sets)["p_value"]
        )
    assert np.mean(np.array(p_values) < 0.05) < 0.087


def test_a_lost_run_does_not_leave_the_test_with_the_one_degree_of_freedom_of_two_batches():
    values, samples, sets = study(0, "ab" * 12, sd=0, units=np.repeat([0, 1], 12))
    values.loc[sets["set 0"], samples["condition"] == "b"] += 0.5
    top = bf.enrich(analysed(values.iloc[:, 1:], samples[1:], method=bf.Joint(block="unit")), sets).iloc[0]
    assert top["set"] == "set 0" and top["fdr"] < 1e-6


@pytest.mark.parametrize(
    ("second", "codes"), [([0, 1] * 3, ["gene-sets-crossed-terms"]), ([0, 0, 0, 0, 1, 1], [])]
)
def test_crossed_random_terms_draw_one_notice_and_nested_ones_none(second, codes, notices):
    values, samples, sets = study(0, np.repeat([*"abc"], 6), units=np.repeat(range(9), 2), sets=5)
    samples["day"] = samples["condition"] + np.tile(second, 3).astype(str)
    result = analysed(values, samples, method=bf.Mixed(random=("unit", "day")))
    notices.clear()
    bf.enrich(result, sets)
    assert notices.codes == codes


def test_what_sites_share_with_their_proteins_cancels(tmp_path):
    result, sets = adjusted(0, 1, 1)
    assert abs(bf.enrich(result, sets)["correlation"].mean()) < 0.02
    result.save(tmp_path)
    pd.testing.assert_frame_equal(bf.enrich(bf.load_result(tmp_path), sets), bf.enrich(result, sets))
    (tmp_path / "proteins/data.npz").unlink()
    with pytest.raises(bf.InputError, match="proteins' intensities"):
        bf.enrich(bf.load_result(tmp_path), sets)


def peptides(values, count=3):
    random = np.random.default_rng(0)
    rows = values.loc[values.index.repeat(count)]
    ids = [f"{name}_{k}" for name in values.index for k in range(count)]
    features = pd.DataFrame({"protein": rows.index, "peptide": ids}, ids)
    return rows.set_axis(ids) + random.normal(0, 0.1, rows.shape), features


@pytest.mark.parametrize(
    "method",
    ["joint", "linear", "mixed", "ropeca", "ttest", "rots", bf.Baldur(engine="exact", trend="gamma")],
    ids=str,
)
def test_every_method_finds_the_changed_set_among_peptides_with_gaps(method):
    values, features = peptides(VALUES.iloc[:, :8])
    values = values.mask(np.random.default_rng(1).random(values.shape) < 0.03)
    top = bf.enrich(analysed(values, SAMPLES[:8], features, method), SETS).iloc[0]
    assert (top["set"], top["n"], top["direction"]) == ("up_in_b", 20, "up") and top["fdr"] < 0.05


@pytest.mark.parametrize("method", ["shrinkage", "fragment_ttest"])
def test_the_tests_of_fragments_find_the_changed_set(method):
    simulation = bf.evaluate.simulate_fragments(300)
    method = bf.FragmentTTest() if method == "fragment_ttest" else method
    result = bf.analyze(simulation.experiment, method=method, progress=False)
    names = result.table["protein" if "protein" in result.table else "feature"]
    order = names[np.argsort(result.table["lfc"].to_numpy())].drop_duplicates()
    table = bf.enrich(result, {"highest": order[-8:], "spread": order[::10]})
    assert table[["set", "direction"]].iloc[0].tolist() == ["highest", "up"]


def test_on_off_proteins_count_where_the_method_tested_them():
    values, samples, sets = study(0, "aaaabbbb", sd=0, limit=20.5)
    on_off = list(values.index[values.min(axis=1, skipna=False) > 22.5][:10])
    values.loc[on_off, samples["condition"] == "a"] = np.nan
    sets["on in b"] = on_off
    top = bf.enrich(analysed(values, samples, method="joint"), sets).iloc[0]
    assert (top["set"], top["n"], top["direction"]) == ("on in b", 10, "up") and top["fdr"] < 0.05
    assert "on in b" not in set(bf.enrich(analysed(values, samples), sets)["set"])


def test_the_background_is_what_was_tested(result):
    unseen = pd.DataFrame(np.nan, [f"X{k}" for k in range(200)], VALUES.columns)
    larger = {name: [*members, "X1", "X2", "NOT_IN_THE_TABLE"] for name, members in SETS.items()}
    table = by_set(analysed(pd.concat([VALUES, unseen]), contrasts="b - a"), larger)
    pd.testing.assert_frame_equal(table, by_set(result))


def test_a_threshold_or_another_null_does_not_change_the_comparison_of_the_sets(result):
    pd.testing.assert_frame_equal(by_set(analysed(contrasts="b - a", min_lfc=1)), by_set(result))


def test_log_ratios_can_be_tested():
    ratios = VALUES.iloc[:, 4:8] - VALUES.iloc[:, :4].to_numpy()
    assert bf.enrich(analysed(ratios, None, design="~ 1"), SETS)["set"].iloc[0] == "up_in_b"


def test_a_gene_counts_once_however_many_rows_it_has_and_however_often_it_is_listed():
    repeats = np.random.default_rng(0).integers(1, 6, len(VALUES))
    rows = VALUES.loc[VALUES.index.repeat(repeats)]
    features = pd.DataFrame({"gene": rows.index}, [f"site {k}" for k in range(len(rows))])
    settings = {"method": bf.Linear(moderation="none"), "contrasts": "b - a"}
    many = analysed(rows.set_axis(features.index), features=features, **settings)
    twice = {name: [*members, *map(str.lower, members)] for name, members in SETS.items()}
    pd.testing.assert_frame_equal(by_set(many, twice), by_set(analysed(**settings)))


ANNOTATION = [
    ("sp|P04637|P53_HUMAN", "TP53"),
    ("P04637-2", None),
    ("Q00001;Q00002", "AAA;BBB"),
    ("Q00003;Q00001", "CCC; AAA"),
    ("NP_000092.2", None),
    ("Q00004", "NKX2-1"),
    ("Q00005", "NKX2-5"),
    ("A0A024R6I7-3", ""),
    ("Q00006", "7157"),
]


@pytest.mark.parametrize(
    ("names", "members", "rows"),
    [
        (["tp53", "P04637", "p04637-5", "P53_HUMAN"], "TP53", [0, 1]),
        (["p53_human"], "P53_HUMAN", [0, 1]),
        (["AAA", "BBB", "Q00002"], "AAA", [2]),
        ([" bbb ", "ccc"], "BBB;CCC", [2, 3]),
        (["NP_000092", "A0A024R6I7"], "NP_000092.2;A0A024R6I7-3", [4, 7]),
        (["Nkx2-1", "NKX2", None, np.nan, ""], "NKX2-1", [5]),
        ([7157.0], "7157", [8]),
        (["unknown;Q00005"], "Q00005", [6]),
    ],
)
@pytest.mark.parametrize("order", [1, -1], ids=["as given", "reversed"])
def test_genes_and_accessions_match_in_any_case_and_isoform(names, members, rows, order):
    rest = [(f"R{k}", f"G{k}") for k in range(len(ANNOTATION), len(VALUES))]
    features = pd.DataFrame(ANNOTATION + rest, VALUES.index, ["protein", "gene"]).set_axis(range(len(VALUES)))
    result = analysed(VALUES.set_axis(features.index)[::order], features=features, contrasts="b - a")
    row = by_set(result, {"mine": names, "other": SETS["up_in_b"]}, min_size=1).loc["mine"]
    assert (row["members"], row["n"]) == (members, members.count(";") + 1)
    assert row["lfc"] == pytest.approx(result.table.set_index("feature")["lfc"][rows].mean())


def test_row_numbers_are_not_taken_for_entrez_ids():
    features = pd.DataFrame({"gene": VALUES.index})
    with pytest.raises(
        bf.InputError, match=r"do not fit this table.*such as '1', '2', '3', and the table has 'G"
    ):
        bf.enrich(analysed(VALUES.set_axis(features.index), features=features), {"a": range(1, 50)})


def test_it_says_how_many_matched_and_a_clean_call_draws_no_notice(result, caplog, notices):
    with caplog.at_level(logging.INFO, "baldur_fast"):
        bf.enrich(result, {"a": SETS["up_in_b"], "b": ["G1", "G2", "other"]})
    assert "Matched 22 of the 23 names in 2 gene sets, which is 22 of the table's 300" in caplog.text
    # A collection for the whole genome has few of its names in any table.
    bf.enrich(result, {**SETS, "rest": [f"other {k}" for k in range(20_000)]})
    assert notices == []


def test_few_matches_draw_a_notice_and_almost_none_are_refused(result, notices):
    others = [f"other {k}" for k in range(300)]
    bf.enrich(result, {"a": SETS["up_in_b"] + others})
    assert notices.one("few-genes-matched").facts == {"matched": 20, "of": 320}
    with pytest.raises(bf.InputError, match=r"Matched 6 of the 306 names.*same species"):
        bf.enrich(result, {"a": SETS["up_in_b"][:6] + others})


def test_sizes_count_the_tested_genes(result):
    assert set(bf.enrich(result, SETS, min_size=10, max_size=15)["n"]) == {10, 15}
    for sets, sizes in ((SETS, {"min_size": 260}), ({"all": VALUES.index}, {})):
        with pytest.raises(bf.InputError, match="No gene set has"):
            bf.enrich(result, sets, **sizes)


def quoted(text):
    return "\n".join(",".join(f'"{cell}"' for cell in line.split("\t")) for line in text.splitlines())


@pytest.mark.parametrize(
    "content",
    [
        GMT.replace("\n", "\r\n").encode("utf-8-sig"),
        GMT.encode("utf-16"),
        GMT.replace("\n", "\t\t\t\n\n").replace("\tG", "\t g").encode(),
        f"My pathways\n# made\tby\thand\n{GMT}".encode(),
        GMT.replace("\tna\t", "\t\t").encode(),
        GMT.replace("\tna\t", '\t"5 prime, open\t').encode(),
        GMT.replace("\tna\t", '\t"two\r\n""lines"""\t').encode(),
        GMT.replace("\t", ";").encode(),
        quoted(GMT).encode(),
        GMT.replace("\tG", ",1.0\tG").replace("na,1.0", "").encode(),
        (GMT + GMT).encode(),
        GMT.replace("\tG", ", G").replace("na, ", "na\t").encode(),
    ],
    ids=[
        "windows",
        "utf-16",
        "padded",
        "title",
        "blank",
        "quote",
        "break",
        "semicolons",
        "csv",
        "weights",
        "twice",
        "one cell",
    ],
)
def test_a_gmt_file_reads_as_people_save_it(result, content, tmp_path, notices):
    (path := tmp_path / "sets.gmt").write_bytes(content)
    pd.testing.assert_frame_equal(by_set(result, path), by_set(result))
    assert notices == []


def test_a_sets_name_may_look_like_a_comment(result, tmp_path):
    (path := tmp_path / "sets.gmt").write_text(GMT.replace("up_in_b", "#1 cluster"))
    assert bf.enrich(result, path)["set"].iloc[0] == "#1 cluster"


def test_two_sets_of_one_name_are_both_tested(result, tmp_path):
    (path := tmp_path / "more.gmt").write_text("\t".join(["up_in_b", "", *SETS["opposed"]]))
    table = by_set(result, [FOLDER / "sets.gmt", path])
    assert table.loc["up_in_b (2)", NUMBERS].equals(table.loc["opposed", NUMBERS])


def test_a_file_without_descriptions_draws_a_notice(result, tmp_path, notices):
    (path := tmp_path / "sets.gmt").write_text(GMT.replace("\tna\t", "\t"))
    bf.enrich(result, path)
    assert notices.one("gene-as-description").facts == {"sets": 10}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no gene set"),
        ("G1\nG2\n", "no gene set"),
        (GMT.replace("\t", " "), "tabs"),
        ("\tx\tG1", "no name"),
    ],
)
def test_a_file_that_is_no_gmt_is_refused(result, tmp_path, content, message):
    (path := tmp_path / "sets.gmt").write_text(content)
    with pytest.raises(bf.InputError, match=message):
        bf.enrich(result, path)


@pytest.mark.parametrize(
    ("sets", "settings", "message"),
    [
        ("KEGG_2021_Human", {}, "never downloaded"),
        ({"a": "G1"}, {}, "must be a list"),
        ({"a": [["G1"]]}, {}, "names or numbers"),
        ({}, {}, "No gene set"),
        ([["G1"]], {}, "paths of GMT files"),
        (5, {}, "path of a GMT file"),
        (SETS, {"min_size": 0}, "min_size"),
        (SETS, {"max_size": 2}, "max_size"),
    ],
)
def test_bad_arguments_are_refused(result, sets, settings, message):
    with pytest.raises(bf.InputError, match=message):
        bf.enrich(result, sets, **settings)


def test_a_saved_result_gives_the_same_and_one_without_values_is_refused(tmp_path):
    values, samples, sets = study(0, "aaaabbbbqqqq", units=[*range(4)] * 2 + [4, 5, 6, 7], limit=21)
    result = analysed(values, samples, method=bf.Joint(block="unit"))
    result.save(tmp_path)
    pd.testing.assert_frame_equal(bf.enrich(bf.load_result(tmp_path), sets), bf.enrich(result, sets))
    for source, message in (
        (bf.load_result(STORED / "result-v1"), "Repeat the"),
        (result.table, "needs a Result"),
    ):
        with pytest.raises(bf.InputError, match=message):
            bf.enrich(source, sets)
