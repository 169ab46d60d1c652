"""What the joint method tests, and the machinery round it: batches, files, plots and the command."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import baldur_fast as bf
from baldur_fast.cli import main
from baldur_fast.methods.joint import model
from support.small_runs import assert_same_bits
from support.studies import changes, groups, joint, study


@pytest.fixture(scope="module")
def experiment():
    effects = np.outer(changes(300, 30, 1.5), [0, 0, 0, 1, 1, 1])
    effects[0, :3] = -20
    return study(groups(3), effects, peptides=1 + np.arange(2, 302) % 4, limit=18.5)


@pytest.fixture(scope="module")
def result(experiment):
    return joint(experiment, threads=1)


def renamed(experiment, ids, **annotation):
    features = experiment.features.set_axis(ids).assign(**annotation)
    return bf.Experiment(experiment.values.set_axis(ids), experiment.samples, features, "log2")


def test_a_row_for_each_protein_in_input_order(experiment, result):
    table, by_protein = result.table, experiment.values.groupby(experiment.features["protein"], sort=False)
    assert list(table["feature"]) == [f"P{number}" for number in range(300)]
    assert list(table["n_observed"]) == list(by_protein.count().sum(axis=1))
    seen = experiment.values.notna().any(axis=1).groupby(experiment.features["protein"], sort=False)
    assert list(table["n_peptides"]) == list(seen.sum())


def test_precursors_of_one_peptide_count_once(experiment):
    same = renamed(experiment, experiment.values.index, peptide="PEPTIDEK")
    assert joint(same).table["n_peptides"].max() == 1


@pytest.mark.parametrize(
    ("pattern", "level"),
    [
        ("{protein}_S{number}", "feature"),
        ("{protein}-pY{number};M1", "feature"),
        ("AAS(UniMod:21)K{number}", "feature"),
        ("{protein}|S{number}T9", "feature"),
        ("{protein}_pep{number}", "protein"),
        ("{protein}.t1_T001--AAK{number}", "protein"),
        ("AAC(UniMod:4)K{number}/2/y7", "protein"),
    ],
)
def test_sites_are_tested_one_by_one_and_the_log_says_so(experiment, pattern, level, caplog):
    ids = [pattern.format(protein=name, number=n) for n, name in enumerate(experiment.features["protein"])]
    with caplog.at_level(logging.INFO):
        found = joint(renamed(experiment, ids))
    assert f"Each {level} is tested" in caplog.text and found.info["joint"]["level"] == level
    assert len(found.table) == (300 if level == "protein" else len(ids))


def test_proteins_need_an_annotation(experiment):
    bare = bf.Experiment(experiment.values, experiment.samples, scale="log2")
    assert len(joint(bare).table) == len(bare.values)
    with pytest.raises(bf.InputError, match="no 'protein' annotation"):
        joint(bare, "protein")


def test_the_order_of_the_rows_and_the_seed_do_not_matter(experiment, result):
    order = np.random.default_rng(0).permutation(len(experiment.values))
    shuffled = bf.Experiment(
        experiment.values.iloc[order], experiment.samples, experiment.features.iloc[order], "log2"
    )
    found = joint(shuffled, seed=7).table.set_index("feature").loc[result.table["feature"]].reset_index()
    pd.testing.assert_frame_equal(found, result.table, check_exact=True)


def test_the_unit_of_intensity_does_not_matter(experiment, result):
    lower = bf.Experiment(experiment.values - 25, experiment.samples, experiment.features, "log2")
    np.testing.assert_allclose(joint(lower).table["statistic"], result.table["statistic"], atol=1e-5)


def test_batches_threads_executors_and_checkpoints_give_the_same(experiment, result, tmp_path, monkeypatch):
    monkeypatch.setattr(model, "_BATCH_NUMBERS", 3000)
    counts, method = [], bf.Joint()
    plain = bf.analyze(experiment, method=method, threads=1, progress=lambda *count: counts.append(count))
    assert len(set(counts)) > 3 and counts[-1][0] == counts[-1][1]
    np.testing.assert_allclose(plain.table["log_odds"], result.table["log_odds"], atol=1e-6)
    assert_same_bits(joint(experiment, threads=2), plain)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_bits(joint(experiment, executor=pool), plain)

    with pytest.raises(bf.Cancelled):
        bf.analyze(
            experiment, method=method, threads=1, checkpoint=tmp_path, progress=lambda done, _: done < 100
        )
    fitted, real = [], model.JointModel.__call__
    monkeypatch.setattr(
        model.JointModel, "__call__", lambda *a: (fitted.append(len(a[1].sizes)), real(*a))[1]
    )
    assert_same_bits(joint(experiment, checkpoint=tmp_path), plain)
    assert 0 < sum(fitted) <= 200


def test_an_open_interval_is_saved_and_loaded(result, tmp_path):
    assert result.table["lfc_975"][0] == np.inf
    result.save(tmp_path)
    loaded = bf.load_result(tmp_path)
    assert_same_bits(loaded, result)
    assert loaded.info == result.info


def test_the_plots_show_the_peptides_and_each_abundance_with_its_error():
    experiment = study(groups(3), np.zeros((300, 6)), peptides=4, shared=1.0, own=0.2)
    result, rows = joint(experiment), experiment.values.to_numpy()[:4]
    ax = bf.plots.plot_peptides(result, "P0")
    (bars,) = ax.containers
    assert sum(np.array_equal(line.get_ydata(), row) for line in ax.lines for row in rows) == 4
    np.testing.assert_allclose(np.asarray(bars.lines[0].get_ydata(), float), rows.mean(axis=0), atol=0.15)
    halves = [np.ptp(segment[:, 1]) / 2 for segment in bars.lines[2][0].get_segments()]
    assert np.mean(halves) == pytest.approx(0.2 / np.sqrt(4), rel=0.4)
    assert len(bf.plots.plot_feature(result, "P0", ax=plt.figure().gca()).containers) == 2
    plt.close("all")


def test_an_open_end_is_drawn_as_an_arrow(result):
    ax = bf.plots.plot_feature(result, "P0")
    assert "^" in [line.get_marker() for line in ax.lines] and np.isfinite(ax.get_ylim()).all()
    plt.close("all")


def test_the_command_recommends_it_after_baldur_alone(tmp_path):
    simulation = bf.evaluate.simulate(200).experiment
    simulation.values.to_csv(tmp_path / "t.csv")
    simulation.samples.assign(mouse=list("wwxxyyzz")).to_csv(tmp_path / "s.csv")
    common = [
        "run",
        tmp_path / "t.csv",
        "--samples",
        tmp_path / "s.csv",
        "--out",
        tmp_path / "o",
        "--no-report",
    ]
    for flags, lines in [("--engine exact --trend gamma", 1), ("--method joint --set block=mouse", 0)]:
        done = CliRunner().invoke(main, [*map(str, common), *flags.split()])
        assert done.exit_code == 0 and done.stderr.count("try --method joint") == lines
    assert bf.load_result(tmp_path / "o").info["settings"]["method"]["block"] == "mouse"
