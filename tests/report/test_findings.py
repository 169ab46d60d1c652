"""The counts of hits, and the notices: each planted fault is named, and sound data raise none."""

import subprocess
import sys

import numpy as np
import pytest

import baldur_fast as bf
from baldur_fast.report.findings import closing_lines
from support.reporting import analysed, changed, experiment, with_table


def notices_after(edit, **layout):
    return analysed(changed(experiment(**layout), edit)).notices


def test_the_closing_lines_count_hits_by_direction():
    result = analysed(experiment())
    table = result.table.assign(fdr=np.r_[[0.01] * 4, 0.05, np.nan, [0.051] * 194])
    assert closing_lines(with_table(result, table)) == [
        "treated - control: 5 of 199 features changed at 5% FDR (3 up, 2 down)"
    ]


def test_proteins_are_called_proteins():
    assert "of 100 proteins" in closing_lines(analysed(experiment(), "ropeca"))[0]
    assert "of 100 proteins" in closing_lines(analysed(bf.aggregate(bf.normalize(experiment()))))[0]


def test_the_closing_lines_need_no_matplotlib():
    code = "import sys, baldur_fast.report.findings; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("batches", [1, 2])
def test_sound_experiments_have_no_odd_sample(seed, batches):
    source = bf.evaluate.simulate(400, batches=batches, batch_effect=1, seed=seed).experiment
    assert not [one for one in analysed(source).notices if "samples" in one.facts]


@pytest.mark.parametrize("replicates", [3, 6])
def test_a_noisy_sample_is_named(replicates):
    def spoil(values):
        values["treated_2"] += np.random.default_rng(1).normal(0, 1, len(values))

    (notice,) = notices_after(spoil, replicates=replicates)
    assert (notice.code, notice.facts["samples"]) == ("outlier-samples", ["treated_2"])


def test_a_noisy_sample_of_two_is_blamed_on_its_group():
    def spoil(values):
        values["treated_2"] += np.random.default_rng(1).normal(0, 1, len(values))

    notice = notices_after(spoil, replicates=2)[0]
    assert (notice.code, notice.facts) == ("noisy-groups", {"groups": ["treated"]})


def test_swapped_labels_are_named():
    def swap(values):
        values[["control_1", "treated_3"]] = values[["treated_3", "control_1"]].to_numpy()

    (notice,) = notices_after(swap)
    assert notice.code == "possible-mix-up"
    assert notice.facts == {"samples": ["control_1", "treated_3"], "looks_like": ["treated", "control"]}


def test_a_nearly_empty_sample_is_named():
    def empty(values):
        values.iloc[60:, 1] = np.nan

    (notice,) = notices_after(empty)
    assert (notice.code, notice.facts) == ("sparse-samples", {"samples": ["control_2"], "values": [60]})
    assert "experiment.select(~experiment.samples.index.isin(['control_2']))" in notice.remedy


def test_untested_features_of_one_group_are_pointed_out():
    def switch_off(values):
        values.iloc[50:53, :4] = np.nan
        values.iloc[53, :7] = np.nan

    _, note = closing_lines(analysed(changed(experiment(), switch_off)))
    assert note.startswith(
        "Present on one side of a contrast only: 3 features. No test was made for 3 of them"
    )


def test_much_missingness_and_two_replicates_are_mentioned():
    source = experiment(replicates=2, missing=0.5)
    facts = {one.code: one.facts for one in analysed(source).notices}
    assert facts["many-missing"]["share"] == source.values.dropna(how="all").isna().to_numpy().mean()
    assert facts["few-replicates"]["groups"] == ["control", "treated"]
    assert "many-untested" in facts


def test_a_majority_of_hits_in_a_folder_of_release_1_still_questions_the_normalisation():
    result = analysed(experiment())
    del result.info["settings"]["min_lfc"]
    (notice,) = with_table(result, result.table.assign(fdr=0.01)).notices
    assert (notice.code, notice.facts) == ("most-changed", {"contrasts": ["treated - control"]})


def test_hits_with_a_status_are_counted():
    result = analysed(experiment())
    table = result.table.assign(fdr=[0.01] * 5 + [0.5] * 195, status=["ok"] * 3 + ["imputed"] * 197)
    (notice,) = with_table(result, table).notices
    assert (notice.code, notice.facts) == ("flagged-hits", {"flagged": 2, "hits": 5, "status": "imputed"})


def test_bad_chains_are_counted_whatever_else_their_status_says():
    result = analysed(experiment(missing=0.2), bf.Baldur(trend="gamma", warmup=3, draws=8))
    statuses = result.table["status"]
    bad = statuses.isin(["not converged"]) | statuses.str.endswith(", not converged")
    (notice,) = [one for one in result.notices if one.code == "not-converged"]
    assert notice.facts["features"] == bad.sum() > 10


@pytest.mark.parametrize("model", [None, "paper_form"])
def test_the_exact_engine_is_advised_only_where_it_can_run(model):
    method = bf.Baldur(trend="gamma", model=model and bf.load_model(model), warmup=3, draws=8)
    (notice,) = [one for one in analysed(experiment(), method).notices if one.code == "not-converged"]
    assert ("engine='exact'" in notice.remedy) == (model is None)


def test_notebook_summaries_are_short_and_escaped():
    source = experiment(groups=("<b>", *"abcdefgh"), replicates=3)
    for html, fact in (
        (source._repr_html_(), "200 features in 27 samples"),
        (analysed(source)._repr_html_(), "24 more"),
    ):
        assert fact in html
        assert "&lt;b&gt;" in html and "<b>" not in html
        assert len(html) < 4000
