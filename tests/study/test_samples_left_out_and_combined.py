"""Subsets, excluded samples, technical replicates and fractions."""

import pickle

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from support.studies import changes, groups, sheet, study

SOURCE = study(groups(4), np.outer(changes(100, 10, 2.0), np.repeat([0, 1], 4)), peptides=2)


def small(samples, rows=((1, 4, 2, 8), (np.nan, 16, np.nan, np.nan)), scale="linear"):
    return bf.Experiment(pd.DataFrame(rows, columns=samples.index, dtype=float), samples, scale=scale)


def test_select_takes_names_or_masks_and_keeps_the_order():
    by_name = SOURCE.select(["s5", "s0"], features=["row7", "P1"])
    by_mask = SOURCE.select(SOURCE.samples.index.isin(["s0", "s5"]), np.isin(np.arange(200), [2, 3, 7]))
    for found in (by_name, by_mask):
        assert found.values.equals(SOURCE.values.iloc[[2, 3, 7], [0, 5]])
        assert found.samples["condition"].tolist() == ["a", "b"]
        assert found.features["protein"].tolist() == ["P1", "P1", "P3"]
        assert (
            found.history[0].startswith("Left out 6 samples")
            and found.history[1] == "Kept 3 of 200 features."
        )
    assert SOURCE.select((SOURCE.samples["condition"] == "b")[::-1]).values.equals(SOURCE.values.iloc[:, 4:])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"samples": ["s1", "S2"]}, "no sample 'S2'. Did you mean 's2'"),
        ({"samples": [True, False]}, "2 entries, but there are 8 samples"),
        ({"samples": []}, "selects no sample"),
        ({"samples": 3}, "not a int"),
        ({"features": "row1x"}, "no feature, protein or gene 'row1x'"),
    ],
)
def test_a_bad_selection_is_refused(arguments, cause):
    with pytest.raises(bf.InputError, match=cause):
        SOURCE.select(**arguments)


@pytest.mark.parametrize("way", ["flag", "flag and no row", "column", "flag and no sheet"])
def test_a_sample_is_left_out_as_if_it_had_never_been_there(command, way):
    values = SOURCE.values.set_axis([f"{group}_{k}" for group in "ab" for k in range(4)], axis=1)
    source = bf.Experiment(values, SOURCE.samples.set_axis(values.columns), scale="log2")
    command.write(source, sheet=way != "flag and no sheet")
    if way == "flag and no row":
        command.write_sheet(source.samples[:7])
        assert "--exclude b_3" in command(status=2)
    if way == "column":
        command.write_sheet(source.samples.assign(Exclude=["", "no", "0", "FALSE", "", "", "", "x"]))
    assert command.notices("" if way == "column" else "--exclude b_3") == []
    expected = bf.analyze(source.select(values.columns[:7]), method="linear", normalize="psrn").table
    np.testing.assert_allclose(command.table["p_value"], expected["p_value"], rtol=1e-6)
    assert "Left out 1 sample: 'b_3'." in bf.load_result(command.out).info["history"]


def test_a_sample_is_excluded_by_the_name_that_the_sheet_gives_it(command):
    command.write(SOURCE).write_sheet(SOURCE.samples.assign(run=SOURCE.samples.index).set_axis([*"ABCDEFGH"]))
    command("--exclude C --exclude s7")
    assert list(pd.read_csv(command.out / "intensities.csv")) == ["feature", *"ABDEFG"]


def test_an_unknown_sample_or_an_unclear_mark_is_refused(command):
    assert "--exclude names 's77', which is no sample. Did you mean 's7'" in command.write(SOURCE)(
        "--exclude s77", status=2
    )
    command.write_sheet(SOURCE.samples.assign(exclude=["maybe", *[""] * 7]))
    assert "holds 'maybe'" in command(status=2)


def test_a_spare_row_is_a_warning_unless_it_is_excluded(command):
    command.write(SOURCE.select(SOURCE.samples.index[:7])).write_sheet(SOURCE.samples)
    (notice,) = command.notices()
    assert notice.code == "sheet-rows-without-sample" and ["s7"] in notice.facts.values()
    assert command.notices("--exclude s7") == []


@pytest.mark.parametrize(
    ("how", "expected"), [("mean", [[2, 4], [16, np.nan]]), ("sum", [[5, 10], [16, np.nan]])]
)
@pytest.mark.parametrize("scale", ["linear", "log2"])
def test_runs_are_averaged_as_logarithms_and_summed_as_intensities(how, expected, scale):
    source = small(sheet(condition=[*"aabb"], prep=[*"ppqq"], day=[1, 2, 1, 2]))
    source = bf.normalize(source, "none") if scale == "log2" else source
    found = bf.combine_samples(source, "Prep", how)
    np.testing.assert_allclose(found.values, expected if scale == "linear" else np.log2(expected))
    assert found.scale == scale
    assert found.samples.to_dict("index") == {
        "p": {"condition": "a", "prep": "p"},
        "q": {"condition": "b", "prep": "q"},
    }


def test_replicates_count_within_their_group_and_a_blank_stays_alone():
    numbered = small(sheet(genotype=[*"aabb"], replicate=[1] * 4, fraction=[1, 2, 1, 2]))
    assert bf.combine_samples(numbered, "replicate", "sum").values.iloc[0].to_dict() == {"a_1": 5, "b_1": 10}
    blank = small(sheet(condition=[*"aabb"], prep=["p", "p", None, None]))
    assert list(bf.combine_samples(blank, "prep").samples.index) == ["p", "s2", "s3"]


@pytest.mark.parametrize(
    ("by", "cause"),
    [
        ("patient", r"different conditions.*by=\['condition', 'patient'\]"),
        ("fraction", "different samples that have the same fraction"),
        ("file", "nothing to combine"),
        ("patiant", "Did you mean 'patient'"),
    ],
)
def test_a_column_that_does_not_name_whole_samples_is_refused(by, cause):
    source = small(sheet(condition=[*"aabb"], patient=[*"pqpq"], fraction=[1, 2, 1, 2], file=[*"wxyz"]))
    with pytest.raises(bf.InputError, match=cause):
        bf.combine_samples(source, by)


@pytest.mark.parametrize(
    ("columns", "remedy"),
    [
        ({"replicate": [1, 1, 2, 2, 3, 3] * 2, "fraction": [1, 2] * 6}, "--sum replicate"),
        ({"replicate": [1, 1, 2, 2, 3, 3] * 2}, "--average replicate"),
        ({"preparation": np.repeat([*"uvwxyz"], 2), "tech_rep": [1, 2] * 6}, "--average preparation"),
    ],
)
def test_the_warnings_own_flag_cures_it(command, columns, remedy):
    command.write(study(groups(6).assign(**columns), np.zeros((100, 12))))
    (notice,) = command.notices()
    assert remedy in notice.remedy
    assert command.notices(remedy) == []
    assert (command.table[["n_first", "n_second"]] == 3).all(axis=None)


def test_what_an_export_says_of_its_proteins_survives_every_step():
    table = np.exp2(SOURCE.values).assign(protein=SOURCE.features["protein"], peptide=SOURCE.values.index)
    table = table.assign(description="about " + table["protein"], proteotypic=np.arange(200) != 0)
    read = bf.read(table.reset_index(drop=True), samples=SOURCE.samples.assign(prep=[*"ppqrsstu"]))
    assert list(read.features) == ["protein", "peptide"]
    kept = bf.combine_samples(pickle.loads(pickle.dumps(read)).select(features=np.arange(200) < 150), "prep")
    proteins = bf.aggregate(bf.normalize(bf.filter_features(kept, unique=True)))
    found = bf.analyze(proteins, method="linear").table
    assert found["description"].tolist() == [f"about P{number}" for number in range(75)]
    assert found["n_peptides"].tolist() == [1, *[2] * 74]


def test_a_combined_sample_can_be_excluded_and_never_has_another_runs_name(command):
    samples = (
        groups(6)
        .assign(replicate=[1, 1, 2, 2, 3, 3] * 2)
        .set_axis([f"{g}_{k}" for g in "ab" for k in range(1, 7)])
    )
    command.write(study(samples, np.zeros((60, 12))))(
        "--average replicate --exclude a_replicate_2 --exclude b_1"
    )
    names = [f"{group}_replicate_{k}" for group, k in ("a1", "a3", "b1", "b2", "b3")]
    assert list(pd.read_csv(command.out / "intensities.csv"))[1:] == names


@pytest.mark.parametrize("design", ["~condition", "~condition+replicate"])
def test_injections_on_other_days_are_still_one_replicate(command, design):
    samples = groups(9).assign(replicate=np.repeat([1, 2, 3] * 2, 3), day=["mon", "tue", "wed"] * 6)
    own = np.random.default_rng(0).normal(0, 0.3, (200, 6))
    command.write(study(samples, np.repeat(own, 3, axis=1), shared=0.05, own=0.1))
    (notice,) = command.notices(f"--design {design}")
    assert "--average replicate" in notice.remedy and "block" not in notice.remedy
    assert command.notices(f"--design {design} --average replicate") == []
    assert (command.table[["n_first", "n_second"]] == 3).all(axis=None)
    assert command.write(study(samples, np.zeros((200, 18)))).notices(f"--design {design}") == []


def test_one_block_for_each_conditions_mouse_1_does_not_silence_the_warning(command):
    command.write(study(groups(6).assign(mouse=[1, 1, 2, 2, 3, 3] * 2), np.zeros((100, 12))))
    (notice,) = command.notices("--method joint --set block=mouse")
    assert "--average condition,mouse" in notice.remedy and "--set random=condition:mouse" in notice.remedy
    assert (
        command.notices("--average condition,mouse")
        == command.notices("--method mixed --set random=condition:mouse")
        == []
    )


def test_combining_keeps_the_bridges_apart_and_says_what_is_doubtful(command, notices):
    bridges = small(
        sheet(condition=["Norm"] * 4, mixture=[*"xxyy"], replicate=["Norm"] * 4, fraction=[1, 2] * 2)
    )
    assert bf.combine_samples(bridges, "replicate").samples["mixture"].tolist() == ["x", "y"]
    assert "fractions-averaged" in notices.codes
    samples = sheet(genotype=[*"aaaabbbb"], mouse=[1, 1, 2, 2] * 2)
    command.write(study(samples, np.tile([0, 2.0], (200, 4)), limit=20))
    assert "Give --average genotype,mouse" in command("--design ~genotype --average mouse", status=2)
    assert "a missing value in one shifts their mean" in command(
        "--design ~genotype --average genotype,mouse"
    )


def test_an_sdrf_excludes_by_source_and_by_its_own_column(command):
    command.write(SOURCE, sheet=False)
    columns = {
        "source name": [*"ppqrsstu"],
        "comment[data file]": SOURCE.samples.index,
        "factor value[x]": [*"aaaabbbb"],
    }
    pd.DataFrame(columns).assign(exclude=[""] * 7 + ["yes"]).to_csv(command.folder / "s.csv", index=False)
    assert "Left out 3 samples: 's0', 's1', 's7'" in command("--exclude p")
