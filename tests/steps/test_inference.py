import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from support.r_steps import ID, public_study, simulated_study

EB, WEAK = "empirical_bayes", "weakly_informative"
both_priors = pytest.mark.parametrize("prior", [EB, WEAK])


@pytest.fixture(scope="module")
def study(reference):
    whole = simulated_study(reference)
    return whole._replace(data=whole.data[:8])


def assert_within_monte_carlo_error(found, expected):
    """Errors over their claimed standard error must look like standard normals. Exact tables claim none."""
    assert found[[ID, "comparison"]].to_numpy().tolist() == expected[[ID, "comparison"]].to_numpy().tolist()
    # The contrasts of a feature share their draws of σ.
    count = found[ID].nunique()
    sds = {"lfc": found["lfc_sd"], "sigma": (found["sigma_975"] - found["sigma_025"]) / 3.92}
    for name, sd in sds.items():
        variance = sum(1 / table[f"{name}_eff"].fillna(np.inf) for table in (found, expected))
        errors = (found[name] - expected[name]) / (sd * np.sqrt(variance))
        assert abs(errors.mean()) < 3.5 / np.sqrt(count), name
        assert abs(errors.std() - 1) < 3.5 / np.sqrt(2 * count), name
    for name in ("lfc_025", "lfc_50", "lfc_975", "sigma_025", "sigma_50", "sigma_975"):
        # Quantiles claim no standard error, so theirs is taken from the scatter over features.
        errors = (found[name] - expected[name]) / sds[name.split("_")[0]]
        assert abs(errors.mean()) < 3.5 * errors.std() / np.sqrt(count), name
    np.testing.assert_allclose(found["err"], expected["err"], atol=0.08)


@pytest.mark.parametrize("engine", ["nuts", "exact"])
@pytest.mark.parametrize(("prior", "batch"), [(EB, False), (EB, True), (WEAK, False)])
def test_posteriors_match_r(reference, prior, batch, engine):
    expected = pd.read_csv(reference / "baldur" / f"{prior}{'_batch' * batch}_r.csv")
    found = simulated_study(reference, batch).only(expected[ID]).infer(getattr(bf, prior), engine=engine)
    assert list(found.columns) == [*expected.columns, "warnings", "lfc_sd"]
    assert (found["warnings"] == "").all()
    assert found["lp"].notna().all() == (engine == "nuts")
    assert_within_monte_carlo_error(found, expected)


@both_priors
@pytest.mark.parametrize("batch", [False, True])
def test_the_sampler_agrees_with_quadrature(reference, prior, batch):
    whole = simulated_study(reference, batch)
    part = whole._replace(data=whole.data[::3])
    assert_within_monte_carlo_error(part.infer(prior), part.infer(prior, engine="exact"))


@both_priors
@pytest.mark.parametrize("name", ["yeast", "ups"])
def test_posteriors_match_r_on_public_data(shared, name, prior):
    expected = pd.read_csv(shared / f"reference/baldur/public/{name}_{prior}_r.csv")
    # Three times R's draws, so that the differences are mostly R's own Monte Carlo error.
    found = public_study(shared, name).only(expected[ID]).infer(prior, warmup=100, iter=3100)
    assert_within_monte_carlo_error(found, expected)


@pytest.mark.parametrize(
    ("name", "trend", "expected"),
    [
        ("yeast", "lgmr", {EB: [0.846], WEAK: [0.843]}),
        ("yeast", "gamma", {EB: [0.825], WEAK: [0.830]}),
        ("ups", "lgmr", {EB: [0.986, 0.996, 0.990], WEAK: [0.985, 0.996, 0.989]}),
        ("ups", "gamma", {EB: [0.978, 0.992, 0.980], WEAK: [0.979, 0.993, 0.982]}),
    ],
)
def test_spiked_features_rank_as_in_the_reference(shared, name, trend, expected):
    study = public_study(shared, name, trend)
    spiked = study.data[ID].str.contains(name.upper()).to_numpy()
    for prior, areas in expected.items():
        table = study.infer(prior, engine="exact")
        scores = (table["lfc"] / table["lfc_sd"]).abs().to_numpy().reshape(len(spiked), -1)
        wins = stats.mannwhitneyu(scores[spiked], scores[~spiked]).statistic
        np.testing.assert_allclose(wins / spiked.sum() / (~spiked).sum(), areas, atol=0.001)


def test_a_users_program_in_the_papers_form_matches_r(reference):
    expected = pd.read_csv(reference / "baldur/empirical_bayes_batch_r.csv")[:24]
    study = simulated_study(reference, batch=True).only(expected[ID])
    assert_within_monte_carlo_error(study.infer(bf.load_model("paper_form"), iter=2000), expected)


def test_h_not_moves_the_null(study):
    table = study.infer(h_not=0.5, engine="exact")
    np.testing.assert_allclose(table["err"], 2 * stats.norm.sf(abs(table["lfc"] - 0.5) / table["lfc_sd"]))


def test_inputs_are_matched_by_name_in_any_order(reference):
    study = simulated_study(reference, batch=True)
    expected = study.infer(engine="exact")
    named = pd.DataFrame({"a": {"low": 1, "ctrl": -1}, "b": {"low": 0.5, "high": 0.5, "ctrl": -1}})
    for changed in (
        study._replace(data=study.data.iloc[:, ::-1], design=study.design.reset_index(drop=True)[::-1]),
        study._replace(design=study.design[["batch", "ctrl", "low", "high"]][::-1]),
        study._replace(design=study.design[::-1], uncertainty=study.uncertainty.to_numpy()),
        study._replace(uncertainty=study.uncertainty.iloc[::-1, ::-1].reset_index()),
        study._replace(contrasts=named),
        study._replace(contrasts=[*study.contrasts.tolist(), [0, 0]]),
    ):
        pd.testing.assert_frame_equal(changed.infer(engine="exact"), expected, rtol=1e-8)


def test_weights_need_not_sum_to_zero_exactly(study):
    table = study._replace(contrasts=[-1, 0.1 + 0.2, 0.7000001]).infer(engine="exact")
    assert set(table["comparison"]) == {"low and high vs ctrl"}


@pytest.mark.parametrize("engine", ["nuts", "exact"])
def test_features_that_cannot_be_fitted_stay_with_a_warning(study, engine):
    data = study.data.copy()
    data.loc[0, "low_2"] = data.loc[2, "beta"] = np.nan
    data.loc[1, study.design.index] = 20.1
    table = study._replace(data=data).infer(engine=engine)
    assert set(map(type, table["warnings"])) == {str}
    assert list(table["warnings"][:8:2]) == [
        "has missing values",
        "no variation within conditions",
        "no usable prior",
        "",
    ]
    assert table["lfc"][:6].isna().all()
    pd.testing.assert_frame_equal(table[6:], study.infer(engine=engine, clusters=1)[6:], check_exact=True)


def test_draws_line_up_with_the_table(study):
    table, draws = study.infer(engine="exact", return_draws=True)
    assert draws["lfc"].shape == (16, 4000)
    assert (abs(draws["lfc"].mean(axis=1) - table["lfc"]) < 4 * table["lfc_sd"] / np.sqrt(4000)).all()
    np.testing.assert_allclose(draws["sigma"].mean(axis=1), table["sigma"], rtol=0.02)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: {"contrasts": [1, 1, -1]}, r"Contrast 1, \(1, 1, -1\), must sum to zero"),
        (lambda s: {"contrasts": [1, 1, -2]}, "absolute values sum to 2"),
        (lambda s: {"contrasts": [1, -1]}, "has 2 rows"),
        (lambda s: {"contrasts": pd.Series({"lwo": 1, "ctrl": -1})}, "Did you mean 'low'"),
        (lambda s: {"contrasts": "low - ctrl"}, "must hold numbers"),
        (
            lambda s: {
                "design": s.design.assign(age=range(11)),
                "auxiliary": "age",
                "contrasts": [-1, 0, 0, 1],
            },
            "weight on an auxiliary column",
        ),
        (lambda s: {"auxiliary": ["batch"]}, "auxiliary_columns names 'batch'"),
        (lambda s: {"design": s.design.assign(age=range(11))}, "covariate in auxiliary_columns"),
        (lambda s: {"design": s.design.assign(one=1), "auxiliary": ["one"]}, "'one' is empty or follows"),
        (lambda s: {"design": s.design.loc[["ctrl_1", "low_1", "high_1"]]}, "Add replicates"),
        (lambda s: {"data": s.data.drop(columns="alpha")}, "Run estimate_gamma_hyperparameters first"),
        (lambda s: {"data": s.data.assign(low_1="n.d.")}, "'low_1' holds the text 'n.d.'"),
        (lambda s: {"data": s.data.assign(low_1=np.nan)}, "No feature could be fitted: has missing values"),
        (lambda s: {"uncertainty": s.uncertainty[1:]}, "one row for each of 'changed_001'"),
        (lambda s: {"uncertainty": s.uncertainty.drop(columns="low_2")}, "one column for each of 'low_2'"),
        (lambda s: {"uncertainty": s.uncertainty.to_numpy()}, r"shape \(400, 11\)"),
    ],
)
def test_bad_input_is_refused(study, spoil, message):
    with pytest.raises(bf.InputError, match=message):
        study._replace(**spoil(study)).infer()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"return_draws": True}, "needs engine='exact'"),
        ({"clusters": 0}, "clusters must be"),
        ({"h_not": np.nan}, "h_not must be"),
        ({"iter": 500, "warmup": 500}, "includes the warmup"),
        ({"stan_model": "paper_form", "engine": "exact"}, "has to be sampled"),
    ],
)
def test_bad_options_are_refused(study, options, message):
    with pytest.raises(bf.InputError, match=message):
        study.infer(**options)
