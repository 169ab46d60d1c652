"""A stored result's format version decides how it is read, and format 1 is brought to the present shape once."""

import copy
import json
import pickle

import pytest

import baldur_fast as bf
from baldur_fast.core.history import InputFile, from_records, steps_of_kind
from baldur_fast.results.record import info_of, presentation_of, release_of
from support.released import FOLDER, METHODS, STORED, fragments

RELEASE_2 = STORED / "release-2"


def said(presentation, result):
    """What a page takes from it. A setting that the release did not have is not shown either way."""
    traits = [
        presentation.get(key) or None for key in ("title", "level", "own_fdr", "fdr_worth", "wide_errors")
    ]
    return traits, {*presentation["unused_settings"]} & {*result.info["settings"]["method"]}


@pytest.fixture(scope="module")
def fresh():
    return bf.analyze(fragments(), method="linear")


@pytest.mark.parametrize("name", [name for name in METHODS if name != "weak"])
def test_each_release_is_presented_as_a_fresh_run_of_its_method(name):
    expected = bf.analyze(fragments(), method=METHODS[name]).info["presentation"]
    for release, folder in ((1, FOLDER), (2, RELEASE_2)):
        loaded, run = bf.load_result(folder / name), json.loads((folder / name / "run.json").read_bytes())
        assert release_of(loaded) == release
        assert loaded.info.get("presentation") == run.get("presentation")
        assert said(presentation_of(loaded), loaded) == said(expected | run.get("presentation", {}), loaded)


def test_the_proteins_of_an_adjusted_result_get_their_steps():
    loaded = bf.load_result(RELEASE_2 / "adjusted")
    files = steps_of_kind(from_records(info_of(loaded)["adjusted_for"]["steps"]), InputFile)
    assert [file.name for file in files] == ["input.csv", "samples.csv"]
    assert "steps" not in loaded.info["adjusted_for"]


@pytest.mark.parametrize(
    "again",
    [lambda one: pickle.loads(pickle.dumps(one)), copy.copy, lambda one: bf.Result(one.table, one.info)],
    ids=["pickled", "copied", "constructed"],
)
def test_a_migrated_result_keeps_its_page_and_its_folder(again, tmp_path):
    loaded = bf.load_result(FOLDER / "mixed")
    assert again(loaded)._repr_html_() == loaded._repr_html_()
    again(loaded).save(tmp_path)
    assert (tmp_path / "run.json").read_bytes() == (FOLDER / "mixed/run.json").read_bytes()


def test_a_released_pickle_with_intensities_is_saved_whole_in_the_present_format(tmp_path):
    stored = pickle.loads((FOLDER / "objects.pickle").read_bytes())["result"]
    assert release_of(stored) == 1 and "presentation" not in stored.info
    stored.save(tmp_path)
    loaded = bf.load_result(tmp_path)
    assert release_of(loaded) is None
    assert loaded.info["presentation"] == presentation_of(stored)
    assert loaded.notices == stored.notices


def test_a_present_result_is_never_taken_for_an_old_one_by_what_it_lacks(fresh, tmp_path):
    edited = copy.deepcopy(fresh)
    edited.experiment = None
    del edited.info["settings"]["min_lfc"], edited.info["presentation"]["wide_errors"]
    edited.save(tmp_path)
    assert json.loads((tmp_path / "run.json").read_bytes())["format_version"] == 2
    for result in (bf.load_result(tmp_path), pickle.loads(pickle.dumps(edited))):
        assert release_of(result) is None
        assert (presentation_of(result), result.notices) == (edited.info["presentation"], fresh.notices)


def test_a_pickle_or_anndata_of_a_later_format_is_refused(fresh, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("baldur_fast.results.record.FORMAT_VERSION", 3)
        pickled = pickle.dumps(fresh)
    with pytest.raises(bf.InputError, match="format version 3"):
        pickle.loads(pickled)
    data = fresh.experiment.to_anndata()
    data.uns["baldur_fast"]["format_version"] = 3
    with pytest.raises(bf.InputError, match="format version 3"):
        bf.Experiment.from_anndata(data)
