"""Each fault draws a notice whose flag cures it, and a clean study draws none."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from support.released import as_format_1
from support.studies import calls, changes, groups, sheet, study, with_values

TRUTH = changes(300, 30, 1.5)


def effects(samples, column=None, sd=0.0, truth=TRUTH):
    own = np.outer(truth, samples["condition"] == "b")
    if column is None:
        return own
    level = pd.factorize(samples[column])[0]
    return own + np.random.default_rng(1).normal(0, sd, (len(truth), level.max() + 1))[:, level]


def as_msstats(experiment, **columns):
    long = np.exp2(experiment.values).rename_axis("PeptideSequence").reset_index()
    long = long.assign(ProteinName=experiment.features["protein"].to_numpy(), Charge=2)
    long = long.melt(["ProteinName", "PeptideSequence", "Charge"], var_name="Run", value_name="Intensity")
    return long.join(experiment.samples.rename(columns=columns)[list(columns.values())], on="Run")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["linear", "joint", "baldur --engine exact"])
@pytest.mark.parametrize(
    ("samples", "design"),
    [
        (groups(3).assign(replicate=[1, 2, 3] * 2), "~condition"),
        (groups(6, ("ctrl", "b", "c")).assign(sex=[*"fm"] * 9, weight=np.arange(18) + 0.5), "~condition"),
        (groups(3).assign(batch=[1, 1, 2] * 2), "~condition+batch"),
        (groups(5).assign(patient=[*"vwxyz"] * 2, batch=[1, 1, 2, 2, 2] * 2), "~condition+patient"),
    ],
    ids=["3 + 3", "idle columns", "batches", "pairs"],
)
def test_a_clean_study_gives_no_notice(command, samples, design, method, seed):
    block = design.partition("+")[2] or None
    truth = np.abs(TRUTH) if seed % 2 and block is None else TRUTH
    loading = np.random.default_rng(seed).normal(0, 0.3, len(samples))
    source = study(samples, effects(samples, block, 0.7, truth) + loading, limit=18, seed=seed)
    values = source.values.to_numpy().copy()
    values[200:] = np.nan
    assert command.write(with_values(source, values)).notices(f"--design {design} --method {method}") == []


def test_rows_that_are_empty_throughout_are_in_no_percentage(command):
    values = study(groups(3), np.zeros((300, 6))).values.to_numpy().copy()
    values[100:], values[:6, 0] = np.nan, np.nan
    said = command.write(with_values(study(groups(3), np.zeros((300, 6))), values))("--report")
    assert "1.0% of the values missing, not counting 200 features" in said
    assert "1.0% of values missing" in (command.out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("pool", ["QC", "mix"])
def test_a_pooled_sample_is_no_mix_up_but_a_swap_beside_it_is(pool):
    source = study(groups(4, ("a", "b", pool)), np.zeros((300, 12)), shared=0.5, own=0.1)
    values = source.values.to_numpy().copy()
    values[:, 8:] = values[:, :8].mean(axis=1, keepdims=True) + np.random.default_rng(0).normal(
        0, 0.1, (300, 4)
    )
    assert bf.analyze(with_values(source, values), method=bf.Linear(variance="condition")).notices == ()
    values[:, 4:8] += changes(300, 100, 2.0)[:, None]
    values[:, [0, 4]] = values[:, [4, 0]]
    found = bf.analyze(with_values(source, values), method="linear").notices
    assert [one.facts["samples"] for one in found if one.code == "possible-mix-up"] == [["s0", "s4"]]


def test_an_outliers_flag_is_safe_to_paste(command):
    source = study(groups(4).rename({"s1": "my run; $(x)"}), effects(groups(4)))
    noise = np.outer(np.random.default_rng(0).normal(0, 2, 300), np.arange(8) == 1)
    (notice,) = command.write(with_values(source, source.values.to_numpy() + noise)).notices()
    assert (notice.code, notice.facts["samples"]) == ("outlier-samples", ["my run; $(x)"])
    flags = re.search(r"--exclude '.*'", notice.remedy)[0]
    assert shlex.split(flags) == ["--exclude", "my run; $(x)"]
    assert command.notices(flags) == []


@pytest.mark.parametrize(
    ("column", "labels", "sd", "term"),
    [
        ("batch", [1, 2] * 4, 0.0, "batch"),
        ("TMT plex", [*"xxxyxyyy"], 1.0, "`TMT plex`"),
        ("replicate", [1, 2, 3, 4] * 2, 1.0, "replicate"),
        ("day", [1, 2] * 4, 0.5, "C(day)"),
    ],
)
def test_a_batch_is_known_by_its_name_and_any_column_by_its_effect(command, column, labels, sd, term):
    samples = groups(4).assign(**{column: labels})
    notice = command.write(study(samples, effects(samples, column, sd))).notices()[0]
    assert (notice.code, notice.facts["column"]) == ("column-omitted", column)
    assert (remedy := f"--design '~ condition + {term}'") in notice.remedy
    assert command.notices(remedy) == []


def test_a_batch_that_goes_with_the_condition_is_said_to_be_beyond_repair(command):
    (notice,) = command.write(study(groups(3).assign(batch=[*"xxxyyy"]), effects(groups(3)))).notices()
    assert (notice.code, notice.facts) == ("batch-confounded", {"column": "batch", "contrasts": ["b - a"]})


def test_repeated_measures_are_sent_to_a_block(command):
    samples = sheet(condition=np.repeat([*"ab"], 12), time=[*"xyz"] * 8, patient=np.repeat(range(8), 3))
    command.write(study(samples, effects(samples, "patient", 0.4)))
    flags = "--design ~condition*time --contrast 'b - a' "
    (notice,) = command.notices(flags)
    assert calls(command.table, TRUTH)[1] > 20
    for remedy in ("--method joint --set block=patient", "--method mixed --set random=patient"):
        assert remedy in notice.remedy and command.notices(flags + remedy) == []
        assert calls(command.table, TRUTH)[1] <= 4


def test_an_exports_own_mixtures_and_subjects_are_pointed_out_and_usable(command):
    samples = groups(4).assign(mixture=["M1", "M2"] * 4, subject=["P0", "P1", "P2", "P3"] * 2, own=range(8))
    source = study(samples, effects(samples, "mixture", 1.0), peptides=2)
    for columns, term in [
        ({"mixture": "Mixture", "own": "BioReplicate"}, "mixture"),
        ({"subject": "BioReplicate"}, "replicate"),
    ]:
        as_msstats(source, condition="Condition", **columns).to_csv(command.folder / "t.csv", index=False)
        assert f"--design '~ condition + {term}'" in command.notices("--aggregate median_polish")[0].remedy
        assert command.notices(f"--aggregate median_polish --design ~condition+{term.capitalize()}") == []
        assert calls(command.table, TRUTH)[0] >= 28


def test_release_1s_checkpoint_of_an_export_with_mixtures_is_taken_up(tmp_path):
    samples = groups(3).assign(mixture=["M1", "M2"] * 3, own=range(6))
    now = bf.read(
        as_msstats(
            study(samples, effects(samples)), condition="Condition", mixture="Mixture", own="BioReplicate"
        )
    )
    then = bf.Experiment(now.values, now.samples.drop(columns="mixture"), now.features)
    bf.analyze(then, method="linear", checkpoint=tmp_path)
    as_format_1(tmp_path)
    bf.analyze(now, method="linear", checkpoint=tmp_path)
    with pytest.raises(bf.InputError, match="differs in input_checksum"):
        bf.analyze(now.select(features=np.arange(300) > 0), method="linear", checkpoint=tmp_path)


def test_peptides_are_called_peptides_and_sites_are_left_in_peace(command):
    source = study(groups(3), effects(groups(3)), peptides=3)
    as_msstats(source, condition="Condition").assign(BioReplicate=lambda long: long["Run"]).to_csv(
        command.folder / "t.csv"
    )
    (notice,) = command.notices()
    assert (notice.code, notice.facts["level"]) == ("rows-not-proteins", "precursor")
    assert "of 900 precursors changed" in command()
    for remedy in ("--method joint", "--aggregate median_polish"):
        assert remedy in notice.remedy and command.notices(remedy) == []
    assert (
        "aggregate(normalize(experiment))"
        in bf.analyze(bf.read(command.folder / "t.csv"), method="linear").notices[0].remedy
    )
    ids = [f"P{row // 3}_S{row}" for row in range(900)]
    sites = bf.Experiment(source.values.set_axis(ids), source.samples, source.features.set_axis(ids), "log2")
    assert command.write(sites, annotation=["protein"]).notices() == []


def test_log2_values_with_a_difference_in_loading_are_sent_to_psrn(command):
    source = study(groups(4), effects(groups(4)) + np.repeat([0, 0.8], 4))
    command.write(source)
    source.values.to_csv(command.folder / "t.csv", index_label="id")
    (notice,) = command.notices("--scale log2")
    assert notice.code == "not-normalised" and "--normalize psrn" in notice.remedy
    assert command.notices("--scale log2 --normalize psrn") == []
    assert "normalize='psrn'" in bf.analyze(source, method="linear").notices[0].remedy


@pytest.mark.parametrize(
    "flags", ["--normalize median", "--normalize quantile", "--normalize median --aggregate rlm"]
)
def test_a_normalisation_that_gaps_have_misled_is_sent_to_psrn(command, flags):
    command.write(
        study(groups(4), np.zeros((600, 8)) - np.repeat([0, 2], 4), limit=20), annotation=["protein"]
    )
    assert any(
        one.code == "normalisation-failed" and "--normalize psrn" in one.remedy
        for one in command.notices(flags)
    )
    assert not any("--normalize" in (one.remedy or "") for one in command.notices())


@pytest.mark.parametrize("enriched", [120, 180])
def test_a_pull_down_is_sent_to_its_background(command, enriched):
    truth = np.r_[np.linspace(1.5, 4, enriched), np.zeros(300 - enriched)]
    source = study(groups(3), effects(groups(3), truth=truth), own=0.1)
    features = source.features.assign(
        protein=source.features["protein"] + ";X", gene=[f"G{row}" for row in range(300)]
    )
    command.write(
        bf.Experiment(source.values, source.samples, features, "log2"), annotation=["protein", "gene"]
    )
    (notice,) = command.notices()
    assert "--normalize none" in notice.remedy and "--reference FILE" in notice.remedy
    for prefix, encoding in (("row", "utf-8"), ("P", "utf-8-sig"), ("G", "utf-16")):
        (command.folder / "list.txt").write_text(
            "".join(f"{prefix}{row}\r\n" for row in range(250, 300)), encoding
        )
        assert command.notices("--reference {}/list.txt") == []
        true, false = calls(command.table, truth)
        assert true == enriched and false <= 15
    (command.folder / "list.csv").write_text("".join(f"P{row},checked\n" for row in range(250, 300)))
    assert command.notices("--reference {}/list.csv") == command.notices("--normalize none") == []


def test_the_plex_in_a_reporter_columns_name_is_a_mixture_and_repeated_bridges_are_no_fault(command):
    samples = sheet(condition=["Norm", "Norm", *"aabb"] * 2, plex=np.repeat([1, 2], 6))
    samples["replicate"] = np.where(samples["condition"] == "Norm", "Norm", samples.index)
    samples.index = [f"{channel} plex{plex}" for plex in (1, 2) for channel in range(1, 7)]
    table = np.exp2(study(samples, effects(samples, "plex", 1.0)).values).add_prefix(
        "Reporter intensity corrected "
    )
    table.assign(**{"Majority protein IDs": table.index}).to_csv(
        command.folder / "t.csv", index_label="Protein IDs"
    )
    command.write_sheet(samples.drop(columns="plex"))
    (notice,) = command.notices("--contrast 'b - a'")
    assert "--design '~ condition + mixture'" in notice.remedy
    assert command.notices("--contrast 'b - a' --design ~condition+mixture") == []


def test_uneven_loading_without_normalisation_and_a_tiny_reference_are_pointed_out(command):
    command.write(study(groups(3), effects(groups(3)) + np.array([0.25, 0, -0.25] * 2)))
    assert command.codes("--normalize none")[0] == "replicate-medians-differ"
    (command.folder / "list.txt").write_text("row0")
    assert command.codes("--reference {}/list.txt")[0] == "few-references"


def test_mice_that_are_counted_afresh_in_each_group_are_not_taken_for_pairs(command):
    samples = sheet(condition=np.repeat([*"ab"], 12), time=[*"xyz"] * 8, mouse=np.repeat([1, 2, 3, 4] * 2, 3))
    command.write(study(samples, effects(samples.assign(own=np.repeat(range(8), 3)), "own", 0.4)))
    for flags in ("--design ~condition+time", "--design ~condition+time+mouse"):
        (notice,) = command.notices(flags)
        assert (remedy := "--method mixed --set random=condition:mouse") in notice.remedy
    assert command.notices(f"--design ~condition+time {remedy}") == [] and calls(command.table, TRUTH)[1] <= 4


def test_pools_without_a_patient_do_not_hide_the_pairing(command):
    samples = sheet(condition=[*"aaaabbbb", "QC", "QC", "QC"], patient=[*"wxyz"] * 2 + [None] * 3)
    notice = command.write(study(samples, effects(samples))).notices("--contrast 'b - a'")[0]
    assert "'~ condition + patient'" in notice.remedy and notice.facts["blank"] == ["s8", "s9", "s10"]


@pytest.mark.parametrize("method", ["joint", "baldur --engine exact"])
def test_a_background_that_normalising_has_turned_into_hits_is_pointed_out(command, method):
    truth = np.r_[np.full(250, 3.0), np.zeros(50)]
    (notice,) = command.write(study(groups(3), effects(groups(3), truth=truth), own=0.1)).notices(
        f"--method {method}"
    )
    assert notice.code == "changed-by-normalising" and "--reference FILE" in notice.remedy


@pytest.mark.parametrize("column", ["peptide", "description", "shared", "n_peptides"])
def test_a_users_own_annotation_may_hold_anything(column, tmp_path):
    source = study(groups(3), effects(groups(3)), peptides=2)
    ids = pd.Index([np.nan, *source.values.index[1:]])
    features = source.features.assign(**{column: [["x"]] * 600}).set_axis(ids)
    odd = bf.Experiment(source.values.set_axis(ids), source.samples, features, "log2")
    for experiment in (odd, bf.aggregate(odd)):
        bf.analyze(experiment, method="linear").save(tmp_path)
        assert len(bf.load_result(tmp_path).table) == len(experiment.values)
