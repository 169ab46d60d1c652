"""A table from no known tool is read on good grounds or refused, and no tool is named without its own evidence."""

import numpy as np
import pandas as pd
import pytest

from baldur_fast import InputError, read
from support.tables import NAN, assert_values, told, write

RUNS = ["wt_1", "wt_2", "wt_3", "ko_1", "ko_2", "ko_3"]
ORGANS = ["liver", "lung", "heart", "brain", "skin", "gut"]
ROWS = 200


@pytest.fixture
def random():
    return np.random.default_rng(17)


def intensities(random, names=RUNS):
    logs = random.normal(22, 2.5, (ROWS, 1)) + random.normal(0, 0.3, (ROWS, len(names)))
    return pd.DataFrame(2**logs, [f"P{row}" for row in range(ROWS)], names)


def named(table, template):
    return table.rename(columns=template.format)


def assert_same(experiment, truth, template="{}"):
    assert list(experiment.values.columns) == [template.format(name) for name in truth.columns]
    np.testing.assert_allclose(experiment.values, truth)


@pytest.mark.parametrize(
    ("best", "other"),
    [
        ("{}_LFQ", "{}"),
        ("abundance_{}", "raw_abundance_{}"),
        ("{} Normalized Area", "{} Area"),
        ("norm_{}", "raw_{}"),
        ("{}.raw Normalised Intensity", "{}.raw Raw Intensity"),
        ("{} LFQ", "{} iBAQ"),
    ],
)
def test_of_two_quantities_the_more_processed_is_taken_with_a_warning(random, best, other, notices):
    truth = intensities(random)
    table = named(truth * 3, other).join(named(truth, best))
    assert_same(read(table), truth)
    assert len(notices.one("several-quantities").facts["quantities"]) == 2


@pytest.mark.parametrize(
    ("one", "other", "label"),
    [
        ("{}_MS1_iBAQ", "{}_Top6pep/Top6fra", "Top6pep/Top6fra"),
        ("{} Area", "{} Height", "Height"),
        ("Area {}", "Foo {}", "Foo"),
    ],
)
def test_quantities_that_are_a_matter_of_choice_are_listed_and_can_be_chosen(random, one, other, label):
    truth = intensities(random)
    table = named(truth * 3, one).join(named(truth, other))
    with pytest.raises(InputError, match=rf"2 quantities for each run: .*{label}.*quantity="):
        read(table)
    assert_same(read(table, quantity=label), truth)


def test_a_sheet_picks_the_block_that_it_names_or_makes_samples_of_both(random):
    truth = intensities(random)
    table = named(truth * 3, "{} Area").join(named(truth, "{} Height"))
    sheet = pd.DataFrame({"sample": table.columns, "condition": "a"})
    assert_same(read(table, samples=sheet[6:]), truth, "{} Height")
    assert_same(read(table, samples=sheet), table)


@pytest.mark.parametrize("score", ["{} Score", "{}_RT", "{}.raw m/z", "{} Wobble"])
def test_a_block_of_scores_is_passed_over_and_the_samples_keep_their_headers(random, score):
    truth, area = intensities(random), score.replace(score.split("}")[1].removeprefix(".raw"), " Area")
    scores = pd.DataFrame(random.uniform(1, 90, truth.shape), truth.index, RUNS)
    experiment = read(named(truth, area).join(named(scores, score)))
    assert_same(experiment, truth, area)
    assert list(experiment.samples["condition"]) == [run[:2] for run in RUNS]


@pytest.mark.parametrize(
    "names",
    [
        "WT_ctrl_1 WT_ctrl_2 KO_ctrl_1 KO_ctrl_2",
        "Norm_pat1 Norm_pat2 Tumor_pat1 Tumor_pat2",
        "Area_1 Area_2 ctrl_1 ctrl_2",
        "RAW_1 RAW_2 HeLa_1 HeLa_2",
        "MS1 MS2 HC1 HC2",
        "total_wt_1 total_wt_2 IP_wt_1 IP_wt_2",
        "wt_1 wt_2 wt_1_LPS wt_2_LPS",
        "ctrl ctrl.1 ctrl.2 ko ko_2 ko_3",
        "1_1 1_2 11_1 11_2",
        "Group1 Group2 Ctrl1 Ctrl2",
        "wt_1 wt_2 wt_1_1 wt_1_2",
        "MCF7 MCF7_1 MCF7_2 T47D T47D_1 T47D_2",
        "PMA Iono PMA/Iono PG SEM",
        "Mutant_rep1 Mutant_rep2 Corrected_rep1 Corrected_rep2",
        "M1_infarct_area M2_infarct_area M1_border M2_border M1_remote M2_remote",
        "LFQ_a_1 LFQ_a_2 LFQ_b_1 LFQ_b_2",
    ],
)
def test_ordinary_names_that_look_like_blocks_or_groups_are_all_samples(random, names):
    truth = intensities(random, names.split())
    assert_same(read(truth), truth)


@pytest.mark.parametrize("label", ["_", "_rep", " Rep ", "_BioRep", "_replicate_", "_run"])
@pytest.mark.parametrize("groups", [["wt", "ko"], ["ng50", "ng100"]])
def test_a_quantity_named_for_a_group_is_no_sample_however_its_replicates_are_numbered(random, groups, label):
    runs = [f"{group}{label}{number}" for group in groups for number in (1, 2, 3)]
    table = intensities(random, runs + groups)
    assert_same(read(named(table, "{} Area")), table[runs], "{} Area")


ODD = {
    "probability": lambda random, table: random.random(ROWS),
    "flag": lambda random, table: random.integers(1, 3, ROWS),
    "signed": lambda random, table: table.iloc[:, 0] - table.iloc[:, 1],
    "unrelated": lambda random, table: random.permutation(table.iloc[:, 0]),
}


@pytest.mark.parametrize("names", [RUNS, ORGANS], ids=["replicates", "organs"])
@pytest.mark.parametrize("scale", [np.asarray, np.log2], ids=["linear", "log2"])
@pytest.mark.parametrize("kind", ODD)
def test_a_column_that_does_not_behave_as_an_intensity_is_no_sample(random, kind, scale, names, notices):
    truth = intensities(random, names).apply(scale)
    assert_same(read(truth.assign(wobble=ODD[kind](random, truth))), truth)
    assert notices.one("columns-not-read").facts["columns"] == ["wobble"]


@pytest.mark.parametrize("summary", ["mean", "median", "sum"])
@pytest.mark.parametrize("names", [("wild", "knockout"), ("G1", "G2")])
def test_a_column_computed_from_others_is_no_sample(random, summary, names):
    truth = intensities(random)
    groups = (
        truth[runs].agg(summary, axis=1).map("{:.3g}".format).astype(float) for runs in (RUNS[:3], RUNS[3:])
    )
    assert_same(read(truth.assign(**dict(zip(names, groups, strict=True)))), truth)


def test_a_quantity_named_for_its_replicates_is_their_summary_unless_the_sheet_lists_it(random):
    table = intensities(random, [*RUNS, "wt"])
    assert_same(read(named(table, "{} Intensity")), table[RUNS])
    sheet = pd.DataFrame({"sample": table.columns, "condition": "a"})
    assert_same(read(named(table, "{} Intensity"), samples=sheet), table)
    assert_same(read(named(table, "{} Intensity"), columns={"samples": list(table.columns)}), table)


def test_a_weak_run_and_a_pool_stay_with_a_warning(random, notices):
    truth = intensities(random, [*RUNS, "pool"])
    truth["ko_3"] /= 1000
    assert_same(read(truth), truth)
    assert notices.one("doubtful-sample-columns").facts["columns"] == ["ko_3", "pool"]


def test_scores_alone_are_refused_with_the_candidates_and_the_remedy(random):
    table = pd.DataFrame(
        {
            "poisson": random.normal(-5, 2, ROWS),
            "matched": random.integers(4, 30, ROWS),
            "delta": random.random(ROWS),
        },
        [f"P{row}" for row in range(ROWS)],
    )
    with pytest.raises(InputError, match=r"not clear .*'poisson', 'matched', 'delta'.*columns=\{'samples'"):
        read(table)
    assert read(table, columns={"samples": ["matched", "delta"]}).values.shape == (ROWS, 2)


def test_numbered_scores_beside_the_samples_are_refused(random):
    table = intensities(random).assign(PC1=random.normal(size=ROWS), PC2=random.normal(size=ROWS))
    with pytest.raises(InputError, match="'PC1', 'PC2' hold other numbers"):
        read(table)


def test_a_row_for_each_run_is_no_wide_table(random):
    table = intensities(random, ["apex", "summed"]).assign(
        source=[f"run{row % 3}.mzML" for row in range(ROWS)]
    )
    with pytest.raises(InputError, match="each row belongs to one run, named in 'source'"):
        read(table)


def test_a_q_value_filters_a_wide_table_unless_it_may_be_a_tests(tmp_path, notices):
    text = "id | a | b | q_value | note\nP1 | 100 | 200 | 0.001 | 0.5\nP2 | 300 | 400 | 0.3 | 0.5"
    assert_values(read(write(tmp_path, text)), {"P1": [100, 200]})
    assert len(read(write(tmp_path, text.replace("note", "p-value"))).values) == 2
    assert notices.one("q-value-not-used").facts["column"] == "q_value"


def test_a_q_value_for_each_run_empties_single_values(tmp_path):
    text = "id | wt_1_Area | ko_1_Area | wt_1_Qvalue | ko_1_Qvalue\nP1 | 100 | 200 | 0.001 | 0.5"
    assert_values(read(write(tmp_path, text)), {"P1": [100, NAN]})


def test_rows_with_the_names_of_decoys_are_not_kept_in_silence(tmp_path, notices):
    assert len(read(write(tmp_path, "protein | a | b\nrev_P1 | 100 | 200")).values) == 1
    assert notices.one("decoys-kept").facts["rows"] == 1


def test_a_long_tables_row_numbers_are_not_its_features(tmp_path):
    rows = [
        f"{number} | {peptide} | {run} | {100 * number}"
        for number, (peptide, run) in enumerate(zip("AACC", "abab", strict=True), 1)
    ]
    experiment = read(write(tmp_path, "\n".join(["id | sequence | filename | Intensity", *rows])))
    assert_values(experiment, {"A": [100, 200], "C": [300, 400]})


def test_an_unknown_table_of_labelled_spectra_is_not_read_by_its_totals(tmp_path):
    with pytest.raises(InputError, match="labelled samples"):
        read(write(tmp_path, "peptide | file | intensity | tmt_1 | tmt_2\nAK | x | 300 | 100 | 200"))


@pytest.mark.parametrize(
    "text",
    [
        "Sequence | Sample | GLOBAL_Q_VALUE | Q_VALUE | DECOY | Amount\nAK | a | 0 | 0 | 0 | 100",
        "Peptide | Protein | a Normalized Area | b Normalized Area\nAK | P1 | 100 | 200",
        "Peptide | z | a Normalized Area | b Normalized Area\nAK | 2 | 100 | 200",
        "Protein | Gene | Protein Probability | a Spectral Count\nP1 | G | 1 | 3",
        "Master | Accession | Gene Symbol | a | b\nx | P1 | G | 100 | 200",
        "Protein Group | Genes | Protein Names | a | b\nP1 | G | N | 100 | 200",
        "ProteinName | PrecursorCharge | ProductMz | ProductCharge | LibraryIntensity\nP1 | 2 | 300 | 1 | 100",
    ],
)
def test_columns_that_many_tools_write_name_none_of_them(tmp_path, text):
    try:
        said = told(read(write(tmp_path, text)))
    except InputError as error:
        said = str(error)
    assert not any(
        tool in said for tool in ("DIA-NN", "Skyline", "FragPipe", "Discoverer", "MSstats", "again")
    )


def test_a_near_miss_says_what_was_seen_and_what_is_missing(tmp_path):
    path = write(tmp_path, "Protein IDs | Majority protein IDs | Reverse | a | b\nP1 | P1 | | 100 | 200")
    with pytest.raises(
        InputError,
        match=r"has 'Majority protein IDs', like MaxQuant.*'LFQ intensity <sample>'.*If not, give format='wide'",
    ):
        read(path)
    assert_values(read(path, format="wide"), {"P1": [100, 200]})


@pytest.mark.parametrize("template", ["Intensity {}", "{} Intensity", "{} Area"])
def test_beside_a_quantitys_name_only_a_bare_summary_is_no_sample(random, template):
    names = ["Total_309B", "Total_309M", "N", "Reference", "Site A"]
    experiment = read(named(intensities(random, [*names, "Mean"]), template))
    assert [name.removesuffix(" Area") for name in experiment.samples.index] == names


@pytest.mark.parametrize(
    "columns", [{}, {"Difference": 1.5}, {"Majority protein IDs": "P", "Protein IDs": "P", "p-value": 0.5}]
)
def test_the_q_value_of_a_comparison_removes_no_row(random, columns, notices):
    table = named(intensities(random), "LFQ intensity {}").assign(
        **columns, **{"q-value": random.random(ROWS)}
    )
    assert len(read(table).values) == ROWS
    assert notices.one("q-value-not-used").facts["column"] == "q-value"


@pytest.mark.parametrize(("name", "share"), [("IgG", 1), ("XYZ", 0.1)])
@pytest.mark.parametrize("baits", [RUNS, ORGANS], ids=["replicates", "unnumbered"])
def test_a_faint_or_nearly_empty_control_stays(random, baits, name, share):
    truth = intensities(random, baits)
    truth[name] = np.where(random.random(ROWS) < share, random.lognormal(5, 1, ROWS), NAN)
    assert_same(read(truth), truth)


def test_total_lysates_are_samples_and_totals_of_replicates_are_not(random):
    lysates = intensities(random, ["P Total", "P Surface", "Q Total", "Q Surface"])
    assert_same(read(lysates), lysates)
    assert list(read(intensities(random, [*RUNS, "wt Total", "ko Total"])).samples.index) == RUNS


@pytest.mark.parametrize("added", [["wt SEM", "ko SEM"], ["iBAQ"], [f"SpC {run}" for run in RUNS]])
def test_what_people_add_to_a_table_is_no_sample(random, added):
    assert list(read(intensities(random, [*RUNS, *added])).samples.index) == RUNS


def test_means_added_to_a_tools_table_are_no_samples(random):
    table = named(intensities(random, [*RUNS, "wt mean", "ko mean"]), "LFQ intensity {}")
    table = table.assign(**dict.fromkeys(["Protein IDs", "Majority protein IDs"], table.index))
    assert list(read(table).samples.index) == RUNS


def test_a_sheet_settles_what_was_refused(random):
    table = intensities(random).assign(PC1=random.normal(size=ROWS), PC2=random.normal(size=ROWS))
    assert list(read(table, samples=pd.DataFrame({"sample": RUNS, "condition": "a"})).samples.index) == RUNS


def test_a_quantity_asked_for_by_name_leaves_out_its_variants(random):
    truth = intensities(random)
    table = named(truth, "{} Log Ratio").join(named(truth * 2, "{} Unshared Log Ratio"))
    with pytest.raises(InputError, match="By their names or values, 'wt_1 Log Ratio'"):
        read(table)
    assert_same(read(table, quantity="Log Ratio"), truth)


@pytest.mark.parametrize(
    "groups", ["Norm_WT Norm_KO Hyp_WT Hyp_KO", "Ctrl Chemo RT_Ctrl RT_Chemo", "ctrl LPS RAW_ctrl RAW_LPS"]
)
@pytest.mark.parametrize("template", ["{}", "LFQ intensity {}"])
def test_conditions_that_sound_like_measures_are_samples(random, groups, template):
    truth = intensities(random, [f"{group}_{number}" for group in groups.split() for number in (1, 2)])
    assert_same(read(named(truth, template)), truth)


def test_such_a_word_is_a_measure_if_the_values_are_the_same_runs(random):
    truth = intensities(random)
    assert_same(read((truth * random.uniform(0.5, 2, 6)).join(named(truth, "norm_{}"))), truth)


def test_ratios_of_samples_are_no_samples(random):
    truth = intensities(random)
    ratios = {f"ko{n}/wt{n}": truth[f"ko_{n}"] / truth[f"wt_{n}"] for n in (1, 2, 3)}
    assert_same(read(truth.assign(**ratios)), truth)


def test_a_q_value_may_be_written_as_a_bound(tmp_path):
    text = "id | a | b | q-value\nP1 | 100 | 200 | <0.001\nP2 | 100 | 200 | 0.002\nP3 | 100 | 200 | 0.3"
    assert list(read(write(tmp_path, text)).values.index) == ["P1", "P2"]


def test_ratios_keep_the_column_of_their_reference(random):
    times = intensities(random, ["0h", "2h", "6h", "24h"])
    truth = times.div(times["0h"], axis="index")
    assert_same(read(truth), truth)
