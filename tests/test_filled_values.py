"""Tables whose gaps were filled in: the truth is the mask of gaps from before the filling."""

import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import baldur_fast as bf
from baldur_fast.cli.inspect import inspect
from baldur_fast.core.filled_values import filling_notices
from baldur_fast.report.methods_text import methods_paragraph

pytestmark = pytest.mark.filterwarnings("ignore::baldur_fast.AnalysisWarning")

NAMES = [f"{group}_{number}" for group in "ab" for number in range(1, 5)]
SHEET = pd.DataFrame({"condition": [name[0] for name in NAMES]}, index=pd.Index(NAMES, name="sample"))
RESCALING = np.linspace(-0.4, 0.5, 8)


def measured(seed=0, gaps=True):
    random = np.random.default_rng(seed)
    y = random.normal(23, 2, (1000, 1)) + random.normal(0, 0.35, (1000, 8))
    if gaps:
        y[y + random.logistic(0, 0.7, y.shape) < 20.7] = np.nan
    return y[(~np.isnan(y)).sum(axis=1) > 1]


def filled(y, filling):
    return np.where(np.isnan(y), filling, y)


def to_digits(y, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(np.exp2(y))


def frame(values):
    return pd.DataFrame(values, pd.Index([f"P{row}" for row in range(len(values))], name="id"), NAMES)


def codes(values, scale="linear"):
    return [one.code for one in filling_notices(values, scale)]


def raised(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outcome = call()
    return outcome, [one.message.notice for one in caught if one.category is bf.AnalysisWarning]


CONSTANTS = {
    "minimum": (np.nanmin, "table"),
    "half the minimum": (lambda y: np.nanmin(y) - 1, "table"),
    "one": (lambda y: 0, "table"),
    "each sample's minimum": (lambda y: np.nanmin(y, axis=0), "sample"),
    "each sample's 1% quantile": (lambda y: np.nanquantile(y, 0.01, axis=0), "sample"),
    "each row's minimum": (lambda y: np.nanmin(y, axis=1, keepdims=True), "row"),
    "a fifth of each row's minimum": (lambda y: np.nanmin(y, axis=1, keepdims=True) - np.log2(5), "row"),
}


@pytest.mark.parametrize("rescaled", [False, True])
@pytest.mark.parametrize("name", CONSTANTS)
def test_a_constant_is_noticed_and_undone(name, rescaled):
    y, (filling, per) = measured(), CONSTANTS[name]
    given = frame(to_digits(filled(y, filling(y)) + rescaled * RESCALING, 5))
    (found,) = raised(lambda: bf.read(given))[1]
    assert found.code == "filled-with-constant" and "unimpute=True" in found.remedy
    assert found.facts["per"] == ("sample" if rescaled and per == "table" else per)
    undone, notices = raised(lambda: bf.read(given, unimpute=True))
    gaps = undone.values.isna().to_numpy()
    assert notices == [] and gaps[np.isnan(y)].all() and gaps.sum() == found.facts["values"]
    # Only a measured minimum may go with its copies.
    assert (gaps & ~np.isnan(y) & (y != filling(y))).sum() <= 2


def test_zero_is_found_among_log_ratios():
    y = measured()
    ratios = filled(y - np.nanmean(y, axis=1, keepdims=True), 0)
    undone = bf.read(frame(ratios), scale="log2", unimpute=True)
    np.testing.assert_array_equal(undone.values.isna(), np.isnan(y))


def test_the_step_is_saved_and_goes_into_the_methods(tmp_path):
    y = measured()
    result = bf.analyze(bf.read(frame(filled(np.exp2(y), 1)), unimpute=True), method="ttest")
    result.save(tmp_path)
    loaded, finding = bf.load_result(tmp_path), f"{np.isnan(y).sum():,} cells"
    assert any(finding in line and "the constant 1." in line for line in loaded.experiment.history)
    assert f"were set to missing: {finding}" in methods_paragraph(loaded, 0.05)


def test_a_constant_is_undone_before_fractions_are_summed():
    y = np.exp2(measured())
    long = frame(filled(y, 1)).reset_index().melt("id", var_name="run", value_name="intensity")
    long = long.assign(condition=long["run"].str[0], replicate="1", fraction=long["run"].str[2])
    summed = bf.read(
        long, columns={"fraction": "fraction", "replicate": "replicate"}, unimpute=True
    ).values.loc[frame(y).index]
    np.testing.assert_allclose(summed.iloc[:, 0].fillna(0), np.nansum(y[:, :4], axis=1))


def test_unimpute_says_when_there_is_nothing_to_undo():
    given = frame(np.exp2(measured()))
    experiment, notices = raised(lambda: bf.read(given, unimpute=True))
    assert [one.code for one in notices] == ["nothing-to-unimpute"]
    np.testing.assert_array_equal(experiment.values, given)
    with pytest.raises(bf.InputError, match="unimpute must be True or False"):
        bf.read(given, unimpute="no")


def test_the_flag_reaches_the_reader(tmp_path):
    y = measured()
    frame(filled(np.exp2(y), 1)).to_csv(tmp_path / "table.csv")
    shown = CliRunner().invoke(inspect, [str(tmp_path / "table.csv"), "--unimpute"])
    assert f"Missing   {np.isnan(y).mean():.1%}" in shown.output


def drawn(y, shift=1.8, width=0.3, axis=0):
    noise = np.random.default_rng(1).standard_normal(y.shape)
    return filled(y, np.nanmean(y, axis=axis) + np.nanstd(y, axis=axis) * (width * noise - shift))


@pytest.mark.parametrize("settings", [{}, {"axis": None}, {"shift": 2.5}, {"shift": 2, "width": 0.5}])
def test_down_shifted_draws_are_noticed_on_either_scale(settings):
    y = drawn(measured(), **settings) + RESCALING
    assert codes(to_digits(y, 4)) == codes(y.round(2), "log2") == ["filled-with-draws"]


UNFILLED = {
    "as measured": np.exp2,
    "two digits": lambda y: to_digits(y, 2),
    "one decimal of log2": lambda y: np.exp2(y.round(1)),
    "whole logarithms": lambda y: np.exp2(y.round()),
    "small counts": lambda y: np.ceil(np.exp2(y - 24)),
    "counts plus one": lambda y: 1.0 + np.random.default_rng(0).poisson(np.nan_to_num(np.exp2(y - 23))),
    "quantile normalised": lambda y: np.exp2(
        bf.normalize(bf.Experiment(np.exp2(y)), "quantile").values.values
    ),
    "centred rows": lambda y: np.exp2(y - np.nanmedian(y, axis=1, keepdims=True)),
    "ratios to a sample": lambda y: np.exp2(y - y[:, :1]),
    "repeated rows": lambda y: np.exp2(np.vstack([y, *[y[[np.nanmean(y, axis=1).argmin()]]] * 60])),
    "a noise floor": lambda y: np.exp2(y) + np.exp2(np.random.default_rng(0).normal(20, 0.5, y.shape)),
    "empty channels": lambda y: np.exp2(
        np.hstack([y, np.random.default_rng(0).normal(15, 0.6, (len(y), 3))])
    ),
    "one row": lambda y: np.exp2(y[:1]),
    "one sample": lambda y: np.exp2(y[:, :1]),
    "no value": lambda y: y * np.nan,
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("name", UNFILLED)
def test_measurements_draw_no_notice(name, gaps):
    assert [code for seed in range(2) for code in codes(UNFILLED[name](measured(seed, gaps)))] == []


ROUTES = {
    "built": lambda given: bf.Experiment(given, SHEET),
    "built on the log2 scale": lambda given: bf.Experiment(np.log2(given), SHEET, scale="log2"),
    "built and normalised": lambda given: bf.normalize(bf.filter_features(bf.Experiment(given, SHEET))),
    "read and cut": lambda given: bf.read(given).select(NAMES[1:]),
}


@pytest.mark.parametrize("route", ROUTES)
def test_it_is_said_once_however_the_experiment_was_made(route):
    given = frame(filled(np.exp2(measured()), 1000))
    result, notices = raised(lambda: bf.analyze(ROUTES[route](given), method="ttest"))
    for said in (notices, result.notices):
        assert [one.code for one in said if "filled" in one.code] == ["filled-with-constant"]


def test_our_own_imputation_is_noticed_only_when_it_is_tested():
    y = measured()
    source = bf.Experiment(frame(np.exp2(y)), SHEET)
    complete, notices = raised(lambda: bf.normalize(bf.impute(source, "low_value")))
    assert notices == []
    found = {one.code: one.facts for one in bf.analyze(complete, method="ttest").notices}
    assert found["imputed-values"] == {"values": np.isnan(y).sum()} and "filled-with-draws" not in found


def test_ratios_that_are_capped_on_both_sides_are_not_filled_in(notices):
    ratios = np.exp2(
        np.random.default_rng(0).standard_t(2, (600, 1)) * 2
        + np.random.default_rng(1).normal(0, 0.3, (600, 4))
    )
    bf.read(
        pd.DataFrame(ratios.clip(0.01, 100), columns=list("wxyz"))
        .rename(index="P{}".format)
        .reset_index(names="id"),
        scale="linear",
    )
    assert (ratios < 0.01).sum() > 50 and "filled-with-constant" not in notices.codes
