import numpy as np
import pytest
from scipy import stats

import baldur_fast as bf
from support.linear_models import log2_experiment, noise_with_gaps, table_of

DESIGN = ("~ condition", ["b - a"])


def peptides(shift):
    """Fifteen peptides of one changed protein, shuffled among thirty proteins of one peptide."""
    values = noise_with_gaps(45, 16, 0)
    values[::3, 8:] += shift
    proteins = [f"P{row}" if row % 3 else "changed" for row in range(45)]
    return log2_experiment(values, {"protein": proteins}, condition="a" * 8 + "b" * 8)


@pytest.mark.parametrize("shift", [1, 40])
def test_at_most_ten_peptides_count_and_a_tiny_p_value_survives(shift):
    experiment = peptides(shift)
    median = table_of(experiment, bf.Linear("prolfqua"), *DESIGN)["p_value"].iloc[::3].median()
    row = table_of(experiment, "ropeca", *DESIGN).iloc[0]
    assert row["p_value"] == pytest.approx(stats.beta.cdf(median, 5.5, 5.5), rel=1e-9, abs=0)
    assert row["p_value"] > 0
    assert row[["n_peptides", "n_observed"]].tolist() == [15, 240]


def test_directions_are_taken_from_the_null():
    moved = table_of(peptides(2), "ropeca", *DESIGN, null=2).iloc[0]
    assert moved["p_value"] == pytest.approx(table_of(peptides(0), "ropeca", *DESIGN).iloc[0]["p_value"])


def test_features_without_proteins_are_refused():
    with pytest.raises(bf.InputError, match="no 'protein' annotation"):
        bf.analyze(log2_experiment(np.eye(4), condition="aabb"), method="ropeca")


def test_a_notice_says_that_the_p_values_only_rank(notices):
    table_of(peptides(1), bf.Ropeca(), *DESIGN)
    assert notices.codes == ["ropeca-not-calibrated"]
