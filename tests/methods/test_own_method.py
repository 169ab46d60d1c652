"""A method from outside the package, through the three public classes alone."""

import dataclasses
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from support.small_runs import assert_same_bits, experiment

SOURCE = experiment(90, peptides=3, conditions=("a", "b", "c"), missing=0.02)


def z_test(matrix, contrasts, y):
    solver = contrasts.T @ np.linalg.pinv(matrix)
    lfc = (y[:, None, :] * solver).sum(axis=2)
    return lfc, np.broadcast_to(0.2 * np.linalg.norm(solver, axis=1), lfc.shape)


@dataclass(frozen=True)
class Mine(bf.Method):
    name = "mine"

    change: object = None
    """Spoils or adds to the Fit."""
    random: bool = True

    def fit(self, task):
        work = partial(z_test, task.matrix, task.contrasts)
        lfc, sd = task.map_batches(work, task.experiment.values, batch_size=16)
        columns = {"lfc": lfc, "lfc_sd": sd, "p_value": 2 * stats.norm.sf(abs(lfc - task.null) / sd)}
        fit = bf.Fit(task.experiment.features, columns, "Tested by <my> z test.")
        return self.change(fit) if self.change else fit


def changed(**fields):
    return Mine(lambda fit: dataclasses.replace(fit, **fields))


def with_columns(**change):
    def spoil(fit):
        columns = fit.columns | {name: make(fit.columns["lfc"]) for name, make in change.items()}
        return dataclasses.replace(fit, columns={n: v for n, v in columns.items() if v is not None})

    return Mine(spoil)


def test_the_common_columns_are_supplied():
    table = bf.analyze(SOURCE, method=Mine(), null=0.1).table
    assert list(table)[:9] == list(bf.analyze(SOURCE, method="linear").table)[:9]
    np.testing.assert_allclose(
        table["lfc_975"] - table["lfc"], (1.959964 * table["lfc_sd"]).where(table["lfc"].notna())
    )
    assert table["n_observed"].tolist() == SOURCE.values.count(axis=1).repeat(3).tolist()
    assert table["status"].tolist() == np.where(table["n_observed"] == 12, "ok", "not tested").tolist()
    for _, rows in table.dropna(subset="p_value").groupby("comparison"):
        np.testing.assert_allclose(rows["fdr"], stats.false_discovery_control(rows["p_value"]))


def test_the_interval_follows_the_methods_degrees_of_freedom():
    table = bf.analyze(SOURCE, method=with_columns(df=lambda lfc: np.full(lfc.shape, 3))).table.dropna()
    np.testing.assert_allclose(table["lfc"] - table["lfc_025"], stats.t.ppf(0.975, 3) * table["lfc_sd"])


def test_it_is_saved_and_reported_like_any_method(tmp_path):
    details = {"trend": "upwards", "dropout": 0.1, "where": Path("x"), "sizes": np.arange(2), "set": {2, 1}}
    result = bf.analyze(SOURCE, method=changed(details=details, citations=["Mine M (2026)."]))
    result.save(tmp_path)
    loaded = bf.load_result(tmp_path)
    assert_same_bits(loaded, result)
    assert loaded.info == result.info
    assert [loaded.info[key] for key in details] == ["upwards", 0.1, "x", [0, 1], [1, 2]]
    for one in (result, loaded):
        one.report(tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text("utf-8")
        assert all(text in page for text in ("Tested by &lt;my&gt; z test.", "Mine M (2026).", "Benjamini"))
        assert "could not be drawn" not in page


def test_its_own_fdr_is_kept_and_not_credited_to_benjamini_and_hochberg(tmp_path):
    result = bf.analyze(SOURCE, method=with_columns(fdr=lambda lfc: np.full(lfc.shape, 0.25)))
    result.report(tmp_path / "report.html")
    assert (result.table["fdr"] == 0.25).all()
    assert "Benjamini" not in (tmp_path / "report.html").read_text("utf-8")


def test_proteins_are_recognised_by_their_ids():
    class ByProtein(bf.Method):
        name, title = "by_protein", "My protein test"

        def fit(self, task):
            proteins = bf.aggregate(task.experiment)
            lfc, sd = z_test(task.matrix, task.contrasts, proteins.values.to_numpy()[::-1])
            return bf.Fit(proteins.features[::-1], {"lfc": lfc, "lfc_sd": sd, "p_value": 0 * sd + 0.5}, "")

    result = bf.analyze(SOURCE, method=ByProtein())
    counts = SOURCE.values.count(axis=1).groupby(SOURCE.features["protein"]).sum()
    assert result.table["n_observed"].tolist() == counts[result.table["feature"]].tolist()
    assert "My protein test: proteins that changed" in result._repr_html_()


def test_threads_progress_executors_and_checkpoints_change_no_bit(tmp_path, monkeypatch):
    told = []
    alone = bf.analyze(SOURCE, method=Mine(), threads=1, progress=lambda *count: told.append(count))
    assert told == [(done, 90) for done in (0, 16, 32, 48, 64, 80, 90)]
    assert_same_bits(bf.analyze(SOURCE, method=Mine(), threads=3, checkpoint=tmp_path), alone)
    monkeypatch.setattr(np.linalg, "pinv", pytest.fail)
    assert_same_bits(bf.analyze(SOURCE, method=Mine(), checkpoint=tmp_path), alone)
    with pytest.raises(bf.InputError, match="another analysis"):
        bf.analyze(SOURCE, method=Mine(random=False), checkpoint=tmp_path)


@dataclass(frozen=True)
class Mapping(bf.Method):
    name = "mapping"
    use: object

    def fit(self, task):
        lfc = self.use(task, task.experiment.values.to_numpy()[:, :3])
        return bf.Fit(task.experiment.features, {"lfc": lfc, "lfc_sd": lfc, "p_value": 0 * lfc}, "")


@pytest.mark.parametrize(
    ("one", "other"),
    [({}, {"b": 5}), (lambda x: x + 1, lambda x: x + 2), [(lambda by: lambda x: by * x)(k) for k in (1, 9)]],
)
def test_settings_of_any_kind_tell_checkpoints_apart(one, other, tmp_path):
    for _ in range(2):
        bf.analyze(SOURCE, method=Mine(random=one), checkpoint=tmp_path)
    with pytest.raises(bf.InputError, match="another analysis"):
        bf.analyze(SOURCE, method=Mine(random=other), checkpoint=tmp_path)


def test_masked_numbers_are_missing():
    masked = with_columns(p_value=lambda lfc: np.ma.array(np.zeros(lfc.shape), mask=~(lfc > 0)))
    table = bf.analyze(SOURCE, method=masked).table
    assert table["fdr"].notna().equals(table["lfc"] > 0)


def test_a_constant_row_is_blanked_wherever_the_method_puts_it():
    values = SOURCE.values.copy()
    values.iloc[0] = 1000
    turned = Mine(lambda fit: bf.Fit(fit.features[::-1], {n: v[::-1] for n, v in fit.columns.items()}, ""))
    table = bf.analyze(bf.Experiment(values, SOURCE.samples), method=turned).table
    assert (
        table.loc[table["status"] == "constant before normalisation", "feature"].tolist() == ["peptide_1"] * 3
    )


def test_two_steps_on_the_same_rows_keep_their_own_batches(tmp_path):
    def ratio(task, y):
        return task.map_batches(partial(np.multiply, 6), y) / task.map_batches(partial(np.multiply, 2), y)

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for executor in (pool, None):
            table = bf.analyze(SOURCE, method=Mapping(ratio), checkpoint=tmp_path, executor=executor).table
            np.testing.assert_allclose(table["lfc"].dropna(), 3)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (
            with_columns(lfc=lambda lfc: lfc.T),
            r"'lfc' the shape \(3, 90\), but units × contrasts is \(90, 3\)",
        ),
        (with_columns(mine=lambda lfc: lfc[:, 0]), r"'mine' the shape \(90,\)"),
        (with_columns(lfc=lambda lfc: None), "'mine' gave no column 'lfc'"),
        (with_columns(lfc_sd=lambda lfc: None), "no column 'lfc_sd'"),
        (with_columns(p_value=lambda lfc: None), "no column 'p_value'"),
        (with_columns(p_value=lambda lfc: lfc), "outside 0 to 1 in the column 'p_value'"),
        (with_columns(lfc=lambda lfc: lfc.astype(str)), "numbers in the column 'lfc'"),
        (with_columns(status=np.isnan), "text in the column 'status'"),
        (with_columns(feature=np.abs), "uses 'feature'"),
        (with_columns(lfc=lambda lfc: lfc * np.nan), "No feature could be fitted"),
        (with_columns(err=np.abs), "Baldur's name"),
        (with_columns(lfc_sd=lambda lfc: lfc), "negative values in the column 'lfc_sd'"),
        (with_columns(mine=lambda lfc: lfc * 1j), "real numbers or text in the column 'mine'"),
        (with_columns(mine=lambda lfc: [[1], [1, 2]]), "'mine' the shape"),
        (with_columns(lfc=lambda lfc: pd.DataFrame(lfc, SOURCE.values.index[::-1])), "another order"),
        (changed(features=SOURCE.features.set_index(["protein", "peptide"])), "MultiIndex"),
        (changed(details={"seed": 1}), "uses 'seed'"),
        (changed(features=pd.Index(["a"])), "as features, which must be a DataFrame"),
        (changed(citations="One paper"), "citations as a list"),
        (changed(level="proteins"), "level 'proteins'"),
        (Mine(lambda fit: fit.columns), "must return a Fit"),
        (Mine, r"write Mine\(\)"),
        (type("Nameless", (bf.Method,), {"fit": None})(), "Nameless has no name"),
        (Mapping(lambda task, y: task.map_batches(np.sum, y)), r"90 rows, and got back the shape \(\)"),
        (Mapping(lambda task, y: task.map_batches(np.add, y, y[:5])), "equal numbers of rows"),
    ],
)
def test_a_faulty_method_is_told_what_is_wrong(method, message):
    with pytest.raises(bf.InputError, match=message):
        bf.analyze(SOURCE, method=method)
