"""Sites whose protein is absent or doubtful, and the proteins' result in the saved folder."""

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.statistics.status import Status
from support.studies import groups, study

IN_B, NAMES = np.repeat([0, 1], 4), [f"P{number}" for number in range(150)]
# By protein: its change, its site's, and the samples in which each is missing.
PLANTED = {
    "vanished": (0, 0, np.s_[4:], np.s_[4:]),
    "fell": (0, -4, np.s_[4:], np.s_[:0]),
    "rose while its protein vanished": (0, 4, np.s_[4:], np.s_[:0]),
    "doubtful": (4.5, 0, np.s_[6:], np.s_[:0]),
    "sure": (4.5, 0, np.s_[:0], np.s_[:0]),
    "changed beside a doubtful protein": (4.5, -4, np.s_[6:], np.s_[:0]),
}


def planted(of_sites):
    rows, effects = list(PLANTED.values()), np.zeros(150)
    effects[: len(rows)] = [row[of_sites] for row in rows]
    level = np.where(np.arange(150) < len(rows), 27, np.nan)
    source = study(groups(4), np.outer(effects, IN_B), level=level, limit=18, seed=int(of_sites))
    values = source.values.to_numpy().copy()
    for place, row in enumerate(rows):
        values[place, row[2 + of_sites]] = np.nan
    ids = [f"{name}_S15" for name in NAMES] if of_sites else NAMES
    return bf.Experiment(pd.DataFrame(values, ids, source.samples.index), source.samples, scale="log2")


SITES, PROTEINS = planted(True), planted(False)


def linear(experiment, **arguments):
    return bf.analyze(experiment, method="linear", **arguments)


@pytest.mark.parametrize(
    "method", ["joint", "linear", bf.Linear(fallback="lod"), "ttest", bf.Baldur(engine="exact")], ids=str
)
def test_no_hit_rests_on_an_absent_or_doubtful_protein(method):
    sites, proteins = bf.analyze(SITES, method=method), bf.analyze(PROTEINS, method=method, contrasts="a - b")
    table = bf.adjust(sites, proteins).table[: len(PLANTED)]
    assert (table["fdr"] <= 0.05).tolist() == [False, False, True, False, True, True]
    assert Status.WENT_WITH_PROTEIN.marks(table["status"]).tolist() == [True, True] + [False] * 4
    assert table["status"][3:].tolist() == [Status.DOUBTFUL_PROTEIN, Status.PROTEIN_ALONE, Status.OK]
    parts = table.loc[3, ["lfc", "lfc_unadjusted", "lfc_protein"]].to_numpy(dtype=float)
    np.testing.assert_allclose(parts, [-4.5, 0, 4.5], atol=0.8)
    assert table["p_value" if "p_value" in table else "err"][3] > 0.05


def files(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.fixture(scope="module")
def results():
    sites, proteins = linear(SITES), linear(PROTEINS)
    return sites, proteins, bf.adjust(sites, proteins)


def test_the_proteins_are_saved_loaded_and_removed_with_the_sites(results, tmp_path):
    (sites, proteins, adjusted), out = results, tmp_path / "out"
    adjusted.save(out)
    proteins.save(tmp_path / "alone")
    assert files(out / "proteins") == files(tmp_path / "alone")
    first = files(out)
    adjusted.save(out)
    assert files(out) == first
    bf.load_result(out).save(tmp_path / "copy")
    pd.testing.assert_frame_equal(bf.load_result(tmp_path / "copy/proteins").table, proteins.table)
    sites.save(out)
    assert not (out / "proteins").exists()


@pytest.mark.parametrize("theirs", ["a result", "a result over ours", "an edit", "a file", "a link"])
def test_what_the_user_has_under_that_name_stays(results, tmp_path, theirs):
    (sites, proteins, adjusted), out = results, tmp_path / "out"
    inner = out / "proteins"
    (adjusted if theirs in ("a result over ours", "an edit") else sites).save(out)
    if theirs == "an edit":
        (inner / "results.csv").write_text("mine")
        assert len(bf.load_result(out).table) == 150
    elif theirs == "a file":
        inner.write_text("mine")
    elif theirs == "a link":
        proteins.save(tmp_path / "elsewhere")
        inner.symlink_to(tmp_path / "elsewhere")
    else:
        linear(PROTEINS, min_lfc=1).save(inner)
    before = {"results.csv": b"mine"} if theirs == "an edit" else files(inner)
    for _ in range(2):
        adjusted.save(out)
    assert bf.load_result(out / "proteins_2").table.equals(proteins.table)
    sites.save(out)
    assert files(inner) == before and [path.name for path in out.glob("proteins*")] == ["proteins"]


def test_the_command_saves_the_proteins_on_every_run(command):
    command.write(PROTEINS, "p.csv").write(SITES)
    for method in ("linear", "ttest"):
        assert "proteins/" in command(f"--proteins {{}}/p.csv --method {method}")
        saved = bf.load_result(command.out / "proteins")
        assert saved.info["settings"]["method"]["name"] == method and saved.table["feature"].tolist() == NAMES


def test_a_bright_site_that_vanishes_from_a_steady_protein_stays_a_hit():
    values = SITES.values.copy()
    values.iloc[10] = [23.1, 22.9, 23.2, 23.0, *[np.nan] * 4]
    sites = bf.analyze(bf.Experiment(values, SITES.samples, scale="log2"), method="joint")
    own, adjusted = (
        sites.table.iloc[10],
        bf.adjust(sites, bf.analyze(PROTEINS, method="joint")).table.iloc[10],
    )
    assert adjusted["fdr"] < 0.01
    assert adjusted["lfc_975"] == pytest.approx(own["lfc_975"] - adjusted["lfc_protein"], abs=0.5)
