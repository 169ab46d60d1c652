import dataclasses
import logging

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

import baldur_fast as bf
from support.small_runs import EXACT, QUICK, assert_same_bits, experiment

COMMON = ["feature", "comparison", "lfc", "lfc_sd", "lfc_025", "lfc_975", "fdr", "n_observed", "status"]
CONTRASTS = {"low vs ctrl": "low - ctrl", "low and high vs ctrl": "(low + high) / 2 - ctrl"}


@pytest.fixture(scope="module")
def simulated(reference):
    return bf.read(reference / "baldur/input.csv", samples=reference / "baldur/samples.csv")


def beside(table, path):
    expected = pd.read_csv(path).rename(columns={"identifier": "feature"})
    return expected.merge(table, on=["feature", "comparison"], suffixes=("_expected", ""), validate="1:1")


@pytest.mark.parametrize(
    ("prior", "design", "name"),
    [
        ("empirical_bayes", "~ condition", "empirical_bayes"),
        ("weakly_informative", "~ condition", "weakly_informative"),
    ],
)
def test_from_raw_intensities_to_the_reference_posteriors(simulated, reference, prior, design, name):
    settings = bf.Baldur(trend="gamma", prior=prior)
    sampled, exact = (
        bf.analyze(simulated, design=design, contrasts=CONTRASTS, method=one).table
        for one in (settings, dataclasses.replace(settings, engine="exact"))
    )
    both = beside(exact, reference / f"baldur/{name}_exact.csv")
    assert len(both) == 80
    # The reference's trend comes from R's GLM, which holds to 1e-4.
    for column in ("lfc", "lfc_sd", "lfc_025", "lfc_50", "lfc_975", "sigma"):
        assert both[column].to_numpy() == pytest.approx(both[f"{column}_expected"], rel=1e-4, abs=1e-4)

    errors = (sampled["lfc"] - exact["lfc"]) / (sampled["lfc_sd"] / np.sqrt(sampled["lfc_eff"]))
    assert abs(errors.mean()) < 0.15
    assert 0.9 < errors.std() < 1.1
    for column in ("lfc_sd", "sigma"):
        assert (sampled[column] / exact[column]).mean() == pytest.approx(1, abs=0.002)
    assert sampled["lfc_eff"].median() > 3000
    assert sampled["sigma_eff"].median() > 1300
    assert (sampled["status"] == "ok").all()


@pytest.mark.parametrize(
    ("name", "trend", "prior", "expected"),
    [
        ("yeast", "lgmr", "empirical_bayes", [0.846]),
        ("yeast", "lgmr", "weakly_informative", [0.843]),
        ("yeast", "gamma", "empirical_bayes", [0.825]),
        ("yeast", "gamma", "weakly_informative", [0.830]),
        ("ups", "lgmr", "empirical_bayes", [0.986, 0.996, 0.990]),
        ("ups", "lgmr", "weakly_informative", [0.985, 0.996, 0.989]),
        ("ups", "gamma", "empirical_bayes", [0.978, 0.992, 0.980]),
        ("ups", "gamma", "weakly_informative", [0.979, 0.993, 0.982]),
    ],
)
def test_auroc_on_the_papers_spike_ins(shared, name, trend, prior, expected):
    folder = shared / "data/spikein" / name
    sampled = (name, trend, prior) == ("yeast", "lgmr", "empirical_bayes")
    settings = bf.Baldur(trend=trend, prior=prior, missing="drop", engine="nuts" if sampled else "exact")
    table = bf.analyze(bf.read(folder / "intensities.csv"), method=settings).table.dropna(subset="lfc")
    truth = pd.read_csv(folder / "features.csv.gz", index_col="identifier")["truth"]
    found = [
        roc_auc_score(truth[rows["feature"]] == "changed", (rows["lfc"] / rows["lfc_sd"]).abs())
        for _, rows in table.groupby("comparison", sort=False)
    ]
    assert found == pytest.approx(expected, abs=0.005)


def test_the_table_has_a_row_per_feature_and_contrast_in_input_order(simulated):
    table = bf.analyze(simulated, method=QUICK, null=0.1).table
    assert list(table)[: len(COMMON)] == COMMON
    assert {"err", "lfc_50", "sigma", "lfc_eff", "lfc_rhat", "sigma_eff", "sigma_rhat", "divergences"} < {
        *table
    }
    assert table["feature"].tolist() == simulated.values.index.repeat(3).tolist()
    assert table["comparison"].tolist()[:3] == ["low - ctrl", "high - ctrl", "high - low"]
    assert table["err"].to_numpy() == pytest.approx(
        2 * stats.norm.sf((table["lfc"] - 0.1).abs() / table["lfc_sd"])
    )
    for _, rows in table.groupby("comparison"):
        assert rows["fdr"].to_numpy() == pytest.approx(stats.false_discovery_control(rows["err"]))


def test_a_contrast_of_another_size_scales_its_results(simulated):
    table = bf.analyze(simulated, contrasts=["low - ctrl", "3 * (ctrl - low)"], method=EXACT).table
    plain, scaled = (table.iloc[start::2].reset_index() for start in (0, 1))
    for column, source, factor in [("lfc", "lfc", -3), ("lfc_025", "lfc_975", -3), ("sigma", "sigma", 3)]:
        assert scaled[column].to_numpy() == pytest.approx(factor * plain[source])
    assert scaled["err"].to_numpy() == pytest.approx(plain["err"])


@pytest.mark.parametrize("missing", ["drop", "model"])
@pytest.mark.parametrize("settings", [QUICK, EXACT], ids=["nuts", "exact"])
def test_degenerate_rows_stay_in_the_table_with_a_status(settings, missing):
    source = experiment(replicates=3)
    values = source.values.copy()
    values.iloc[:4] = [[0] * 6, [0, 0, 0, 0, 0, 1e6], [5e5] * 6, [0, 0, 0, 1e8, 2e8, 1e8]]
    settings = dataclasses.replace(settings, missing=missing)
    table = bf.analyze(bf.Experiment(values, source.samples), method=settings).table
    assert table["n_observed"].tolist()[:4] == [0, 1, 6, 3]
    assert (table["status"][:4] != "ok").all()
    assert table["fdr"].isna().equals(table["err"].isna())
    assert not (table["fdr"] < table["err"]).any()
    assert table["lfc"][[0, 2]].isna().all()
    assert not table.loc[table["status"] == "ok", "lfc"].isna().any()


def test_a_feature_that_varies_only_between_conditions_gets_no_number():
    source = bf.normalize(experiment(replicates=3, missing=0))
    values = source.values.copy()
    values.iloc[0] = [20.1] * 3 + [22.3] * 3
    first = bf.analyze(bf.Experiment(values, source.samples, scale="log2"), method=QUICK).table.iloc[0]
    assert first["status"] == "no variation within conditions"
    assert np.isnan(first["lfc"])


def test_log2_values_are_not_normalised_again_and_the_log_says_so(caplog):
    source = experiment()
    with caplog.at_level(logging.INFO, "baldur_fast"):
        again = bf.analyze(bf.normalize(source), method=EXACT)
    assert "not normalised" in caplog.text
    assert_same_bits(again, bf.analyze(source, method=EXACT))


def test_the_seed_fixes_the_bits_whatever_the_threads():
    source, settings = experiment(200), dataclasses.replace(QUICK, trend="lgmr")
    one = bf.analyze(source, method=settings, threads=1)
    assert_same_bits(bf.analyze(source, method=settings, threads=3), one)
    assert not one.table["lfc"].equals(bf.analyze(source, method=settings, seed=1).table["lfc"])


def test_a_features_draws_follow_its_id_not_its_place():
    source = bf.normalize(experiment(missing=0))
    turned = bf.Experiment(source.values[::-1], source.samples, scale="log2")
    forward, backward = (bf.analyze(one, method=QUICK).table for one in (source, turned))
    # The trend's sums change in their last bits with the order of the rows.
    assert np.median(np.abs(forward["lfc"].to_numpy() - backward["lfc"][::-1].to_numpy())) < 1e-6


def test_a_users_own_program_gives_the_built_in_posterior(tmp_path):
    (tmp_path / "mine.stan").write_text(bf.load_model("paper_form").code)
    source = experiment(40, missing=0)
    own = bf.analyze(source, method=bf.Baldur(trend="gamma", model=tmp_path / "mine.stan", chains=2)).table
    exact = bf.analyze(source, method=EXACT).table
    errors = (own["lfc"] - exact["lfc"]) / (own["lfc_sd"] / np.sqrt(own["lfc_eff"]))
    assert 0.65 < np.sqrt((errors**2).mean()) < 1.35
    assert (own["sigma"] / exact["sigma"]).mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("parameters { real x; } model { x ~ std_normal(); }", "must define y_diff"),
        ("data { real unheard_of; }", "unheard_of"),
        (
            'parameters { vector[1] y_diff; vector[1] sigma_lfc; } model { reject("never"); }',
            "No feature.*never",
        ),
    ],
)
def test_an_unsuitable_program_is_an_error_with_the_cause(tmp_path, code, message):
    (tmp_path / "mine.stan").write_text(code)
    with pytest.raises(bf.InputError, match=message):
        bf.analyze(experiment(30, missing=0), method=bf.Baldur(trend="gamma", model=tmp_path / "mine.stan"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"contrasts": ["treated + control"]}, "sum to 2, not 0"),
        ({"contrasts": ["treatd - control"]}, "'treated'"),
        ({"design": "~ group"}, "group"),
        ({"method": "balder"}, "Did you mean 'baldur'"),
        ({"normalize": "loess"}, "loess"),
        ({"null": np.nan}, "null"),
        ({"threads": 0}, "threads"),
        ({"progress": "yes"}, "progress"),
        ({"executor": "cluster"}, "executor"),
    ],
)
def test_bad_arguments_are_refused_before_sampling(arguments, message):
    with pytest.raises(bf.InputError, match=message):
        bf.analyze(experiment(), **{"progress": pytest.fail, **arguments})


def test_one_sample_per_condition_asks_for_replicates():
    source = experiment()
    pair = source.samples.drop_duplicates("condition")
    with pytest.raises(bf.InputError, match="replicate"):
        bf.analyze(bf.Experiment(source.values[pair.index], pair))


@pytest.mark.parametrize(
    "options",
    [
        {"trend": "loess"},
        {"prior": None},
        {"draws": 1},
        {"warmup": -1},
        {"model": "paper_form", "engine": "exact"},
    ],
)
def test_settings_validate_themselves(options):
    with pytest.raises(bf.InputError, match=[*options][-1]):
        bf.Baldur(**options)


def test_a_formula_matches_columns_in_any_letter_case():
    source = experiment()
    assert_same_bits(
        bf.analyze(source, design="~ CONDITION", method="linear"), bf.analyze(source, method="linear")
    )


def test_technical_replicates_get_a_warning_unless_the_model_has_them_as_a_random_effect():
    source = experiment()
    samples = source.samples.assign(subject=[f"s{position // 2}" for position in range(8)])
    repeated = bf.Experiment(source.values, samples, source.features)
    for random, warned in [(("peptide", "sample"), True), (("peptide", "subject"), False)]:
        notices = bf.analyze(repeated, method=bf.Mixed(random)).notices
        assert any(one.code == "technical-replicates" for one in notices) == warned


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("prior", ["empirical_bayes", "weakly_informative"])
def test_the_engines_agree_whatever_the_units_of_a_covariate(prior, unit):
    source = experiment(30, missing=0)
    source = bf.Experiment(
        source.values, source.samples.assign(z=unit * np.array([1, 5, 3, 7, 2, 8, 4, 6.5]))
    )
    sampled, exact = (
        bf.analyze(
            source, design="~ condition + numeric(z)", method=bf.Baldur("gamma", prior, engine=engine)
        ).table
        for engine in ("nuts", "exact")
    )
    assert ((sampled["lfc"] - exact["lfc"]) / exact["lfc_sd"] * np.sqrt(sampled["lfc_eff"])).abs().max() < 4
    assert (sampled["lfc_sd"] / exact["lfc_sd"]).mean() == pytest.approx(1, abs=0.01)


def test_a_feature_that_a_users_program_refuses_gets_a_status_and_the_rest_go_on(tmp_path):
    code = bf.load_model("paper_form").code.replace("int<lower=1> N", "int<lower=8> N")
    (tmp_path / "mine.stan").write_text(code)
    source = experiment(15, missing=0)
    values = source.values.copy()
    values.iloc[0, 0] = np.nan
    settings = dataclasses.replace(QUICK, model=tmp_path / "mine.stan")
    table = bf.analyze(bf.Experiment(values, source.samples), method=settings).table
    assert table["status"][0].startswith("sampling failed")
    assert table["lfc"].isna().tolist() == [True] + [False] * 14


def test_a_built_in_model_is_the_same_as_its_prior():
    assert bf.Baldur(model=bf.weakly_informative) == bf.Baldur(prior="weakly_informative")
