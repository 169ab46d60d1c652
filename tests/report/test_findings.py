"""The counts of hits, and the warnings: each planted fault is named, and sound data raise none."""

import subprocess
import sys

import numpy as np
import pytest

import baldur_fast as bf
from baldur_fast.quality.cautions import cautions
from baldur_fast.report.findings import closing_lines
from support.reporting import analysed, changed, experiment, with_table


def cautions_after(edit, **layout):
    return cautions(analysed(changed(experiment(**layout), edit)))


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
    assert not [text for text in cautions(analysed(source)) if text.startswith("Sample")]


@pytest.mark.parametrize("replicates", [3, 6])
def test_a_noisy_sample_is_named(replicates):
    def spoil(values):
        values["treated_2"] += np.random.default_rng(1).normal(0, 1, len(values))

    (caution,) = cautions_after(spoil, replicates=replicates)
    assert caution.startswith("Sample 'treated_2' is an outlier")


def test_a_noisy_sample_of_two_is_blamed_on_its_group():
    def spoil(values):
        values["treated_2"] += np.random.default_rng(1).normal(0, 1, len(values))

    assert cautions_after(spoil, replicates=2)[0].startswith("The replicates of 'treated' differ over twice")


def test_swapped_labels_are_named():
    def swap(values):
        values[["control_1", "treated_3"]] = values[["treated_3", "control_1"]].to_numpy()

    first, second = cautions_after(swap)
    assert "'control_1' is labelled 'control' but looks more like 'treated'" in first
    assert "'treated_3' is labelled 'treated' but looks more like 'control'" in second


def test_a_nearly_empty_sample_is_named():
    def empty(values):
        values.iloc[60:, 1] = np.nan

    (caution,) = cautions_after(empty)
    assert caution.startswith("Sample 'control_2' has 60 values, where its replicates have about 200.")
    assert "experiment.select(experiment.samples.index != 'control_2')" in caution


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
    text = " ".join(cautions(analysed(source)))
    assert f"{source.values.dropna(how='all').isna().to_numpy().mean():.0%} of the values are missing" in text
    assert "no more than two samples of 'control', 'treated'" in text
    assert "of the tests could not be made" in text


def test_a_majority_of_hits_in_a_folder_of_release_1_still_questions_the_normalisation():
    result = analysed(experiment())
    del result.info["settings"]["min_lfc"]
    (caution,) = cautions(with_table(result, result.table.assign(fdr=0.01)))
    assert caution.startswith("Most features changed in 'treated - control'")


def test_hits_with_a_status_are_counted():
    result = analysed(experiment())
    table = result.table.assign(fdr=[0.01] * 5 + [0.5] * 195, status=["ok"] * 3 + ["imputed"] * 197)
    (caution,) = cautions(with_table(result, table))
    assert caution.startswith("2 of the 5 hits came with a status other than 'ok', most often 'imputed'")


def test_bad_chains_and_the_methods_warnings_survive_saving(tmp_path):
    result = analysed(experiment(groups=("a", "b", "c")))
    result.table.loc[:5, "status"] = "not converged"
    result.info["warnings"].append("Something is odd.")
    result.save(tmp_path)
    own, chains = closing_lines(bf.load_result(tmp_path))[3:]
    assert own == "Warning: Something is odd."
    assert chains.startswith("Warning: The chains did not converge for 2 features")


def test_notebook_summaries_are_short_and_escaped():
    source = experiment(groups=("<b>", *"abcdefgh"), replicates=3)
    for html, fact in (
        (source._repr_html_(), "200 features in 27 samples"),
        (analysed(source)._repr_html_(), "24 more"),
    ):
        assert fact in html
        assert "&lt;b&gt;" in html and "<b>" not in html
        assert len(html) < 4000
