import numpy as np
import pandas as pd
import pytest

from baldur_fast import InputError, calculate_mean_sd_trends, psrn
from support.r_steps import ID, simulated_study


@pytest.fixture
def raw(reference):
    return pd.read_csv(reference / "baldur/input.csv")


def design_of(**sizes):
    return pd.DataFrame(np.repeat(np.eye(len(sizes)), [*sizes.values()], axis=0), columns=[*sizes])


@pytest.mark.parametrize("by_name", [True, False])
@pytest.mark.parametrize("batch", [True, False])
def test_the_first_steps_match_r_and_leave_their_input_alone(reference, raw, by_name, batch):
    study, before = simulated_study(reference, batch), raw.copy()
    design = study.design if by_name else study.design.reset_index(drop=True)
    found = calculate_mean_sd_trends(psrn(raw, ID), design)
    pd.testing.assert_frame_equal(found, study.data.drop(columns=["alpha", "beta"]), rtol=1e-10)
    pd.testing.assert_frame_equal(raw, before)


def test_load_info_gives_the_factors_that_were_divided_out(raw):
    normalised, loads = psrn(raw, ID, False, True)
    samples = list(loads["sample"])
    np.testing.assert_allclose(normalised[samples] * loads["rle_factor"].to_numpy(), raw[samples])
    np.testing.assert_allclose(loads["load_size"], raw[samples].sum())


@pytest.mark.parametrize("target", ["^low", ["low_1", "low_2", "low_3"]])
def test_target_limits_the_samples(raw, target):
    found, low = psrn(raw, ID, target=target), ["low_1", "low_2", "low_3"]
    pd.testing.assert_frame_equal(found[[ID, *low]], psrn(raw[[ID, *low]], ID))
    pd.testing.assert_frame_equal(found.drop(columns=low), raw.drop(columns=low))


def test_zero_is_missing_and_numeric_ids_stay():
    found = psrn(pd.DataFrame({"id": [7, 7, 9], "a": [2, 4, 0], "b": [8, 16, 4]}), "id")
    np.testing.assert_allclose(found, [[7, 2, 2], [7, 3, 3], [9, np.nan, 1]])


def test_values_that_are_logarithms_already_are_noticed(raw, notices):
    normalised = psrn(raw, ID)
    assert notices == []
    psrn(normalised, ID)
    assert notices.codes == ["looks-like-logarithms"]


def test_ids_may_be_the_index(raw):
    pd.testing.assert_frame_equal(psrn(raw.set_index(ID), ID), psrn(raw, ID).set_index(ID))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda raw: raw.rename(columns={ID: "Identifier"}), "Did you mean 'Identifier'"),
        (lambda raw: raw.assign(low_1=["Filtered", *raw["low_1"][1:]]), "'low_1' .* 'Filtered' in row 0"),
        (
            lambda raw: raw.assign(low_1=-raw["low_1"]),
            "'low_1' has a negative value for feature 'changed_001'",
        ),
        (lambda raw: raw[:0], "empty"),
        (lambda raw: raw.iloc[:, :2], "two or more samples"),
        (lambda raw: raw.iloc[:, [0, 1, 1]], "more than one column named 'ctrl_1'"),
        (lambda raw: raw.to_numpy(), "must be a DataFrame"),
    ],
)
def test_psrn_refuses_bad_tables(raw, spoil, message):
    with pytest.raises(InputError, match=message):
        psrn(spoil(raw), ID)


@pytest.mark.parametrize(
    ("conditions", "samples", "bystanders"),
    [
        (["ng50", "ng100"], ["ng50_1", "ng50_2", "ng100_1", "ng100_2"], ["ng500_1", "ng1000_1"]),
        (["f12", "f12.5"], ["f12.5_1", "f12_1", "f12.5_2", "f12_2"], []),
        (["wt", "wt_drug"], ["wt1", "wt2", "wt_drug1", "wt_drug2"], []),
        (["a", "b"], ["a_1", "a_2", "b_1", "b_2"], ["accession", "alpha", "beta"]),
        (["m", "s"], ["mA", "mB", "sA", "sB"], ["mean", "sd"]),
    ],
)
def test_a_prefix_captures_only_its_own_samples(conditions, samples, bystanders):
    data = pd.DataFrame([[*[99] * len(bystanders), 1, 2, 3, 6]], columns=[*bystanders, *samples])
    assert calculate_mean_sd_trends(data, design_of(**dict.fromkeys(conditions, 2)))["mean"].item() == 3


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (design_of(ctrl=4, low=2), "'low' has 2 samples in design_matrix, but data has 3"),
        (design_of(ctrl=4, medium=3), "No column of data starts with 'medium'"),
        (design_of(ctrl=1, low=1).set_axis(["ctrl_1", "low1"]), "Did you mean 'low_1'"),
        (design_of(ctrl=1, low=1).set_axis(["ctrl_1", "ctrl_1"]), "'ctrl_1' twice"),
        (design_of(ctrl=4, low=3).replace(0, np.nan), "blank in row 0, column 'low'"),
        (np.eye(2), "must be a DataFrame"),
    ],
)
def test_a_design_that_does_not_fit_the_table_is_refused(raw, design, message):
    with pytest.raises(InputError, match=message):
        calculate_mean_sd_trends(raw, design)


@pytest.mark.parametrize("auxiliary", ["batch", ["batch", "batch"], ("age", "batch"), pd.Index(["batch"])])
def test_auxiliary_columns_take_no_samples_and_their_effect_stays_in_the_sd(auxiliary):
    data = pd.DataFrame([[1, 2, 3, 6, 99]], columns=["a_1", "a_2", "b_1", "b_2", "batch_score"])
    design = design_of(a=2, b=2).assign(batch=[0, 1, 0, 1], age=[30, 41, 52, 38])
    found = calculate_mean_sd_trends(data, design, auxiliary)
    np.testing.assert_allclose(found[["mean", "sd"]], [[3, np.sqrt(14 / 3)]])


@pytest.mark.parametrize("auxiliary", [None, [], ["batch"]])
def test_auxiliary_columns_leave_rs_numbers(reference, raw, auxiliary):
    study = simulated_study(reference, batch=True)
    found = calculate_mean_sd_trends(psrn(raw, ID), study.design, auxiliary_columns=auxiliary)
    np.testing.assert_allclose(found[["mean", "sd"]], study.data[["mean", "sd"]], rtol=1e-10)


@pytest.mark.parametrize(
    ("auxiliary", "message"),
    [
        ("Batch", "Did you mean 'batch'"),
        (3, "names, not positions"),
        ([["batch"]], "a list of names"),
        (["ctrl", "batch"], "every column"),
    ],
)
def test_bad_auxiliary_columns_are_refused(raw, auxiliary, message):
    with pytest.raises(InputError, match=message):
        calculate_mean_sd_trends(raw, design_of(ctrl=4).assign(batch=[0, 1, 0, 1]), auxiliary)
