import dataclasses
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.methods.baldur.sampled import FEATURES_PER_BATCH, FeatureSampler
from support.small_runs import QUICK, assert_same_bits, experiment, python

FEATURES = 2 * FEATURES_PER_BATCH + 100
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def source():
    return experiment(FEATURES, missing=0.03)


@pytest.fixture(scope="module")
def unbroken(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoint")
    return bf.analyze(source, method=QUICK, checkpoint=folder), folder


@pytest.fixture
def sampled(monkeypatch):
    """The sizes of the batches that are really sampled."""
    sizes, run = [], FeatureSampler.run
    monkeypatch.setattr(
        FeatureSampler,
        "run",
        lambda self, data, *rest, **more: sizes.append(len(data)) or run(self, data, *rest, **more),
    )
    return sizes


def test_a_checkpoint_changes_no_bit_and_holds_no_pickle(source, unbroken):
    result, folder = unbroken
    assert_same_bits(result, bf.analyze(source, method=QUICK))
    for path in folder.glob("*.npz"):
        with np.load(path, allow_pickle=False) as batch:
            assert all(batch[name].dtype != object for name in batch.files)


def test_after_kill_9_the_run_continues_to_the_same_bits(source, unbroken, tmp_path, sampled):
    code = f"""
        import os, signal
        def die_in_the_second_batch(done, total):
            if done > {FEATURES_PER_BATCH}:
                os.kill(os.getpid(), signal.SIGKILL)
        bf.analyze(experiment({FEATURES}, missing=0.03), method=QUICK, checkpoint=sys.argv[1],
                   progress=die_in_the_second_batch)
    """
    with python(code, tmp_path) as process:
        assert process.wait() == -signal.SIGKILL
    assert_same_bits(bf.analyze(source, method=QUICK, checkpoint=tmp_path, threads=1), unbroken[0])
    assert 0 < sum(sampled) <= FEATURES - FEATURES_PER_BATCH


def test_after_a_full_disk_the_run_continues_to_the_same_bits(
    source, unbroken, tmp_path, monkeypatch, sampled
):
    def room_for_one_batch(descriptor):
        if any(tmp_path.glob("*.npz")):
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", room_for_one_batch)
        with pytest.raises(OSError, match="No space"):
            bf.analyze(source, method=QUICK, checkpoint=tmp_path)
    assert len([*tmp_path.iterdir()]) == 2  # the manifest and one whole batch
    sampled.clear()
    assert_same_bits(bf.analyze(source, method=QUICK, checkpoint=tmp_path), unbroken[0])
    assert 0 < sum(sampled) <= FEATURES - FEATURES_PER_BATCH


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: b"",
        lambda own, other: own[: len(own) // 2],
        lambda own, other: own[:900] + bytes([own[900] ^ 1]) + own[901:],
        lambda own, other: other,
    ],
    ids=["empty", "cut", "one bit", "another batch"],
)
def test_a_damaged_batch_alone_is_redone(source, unbroken, tmp_path, sampled, damage):
    shutil.copytree(unbroken[1], tmp_path, dirs_exist_ok=True)
    first, second = sorted(tmp_path.glob("sampling-0*.npz"))[:2]
    first.write_bytes(damage(first.read_bytes(), second.read_bytes()))
    assert_same_bits(bf.analyze(source, method=QUICK, checkpoint=tmp_path), unbroken[0])
    assert sampled == [FEATURES_PER_BATCH]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed"),
        ({"method": dataclasses.replace(QUICK, draws=41)}, "method"),
        ({"contrasts": ["control - treated"]}, "contrasts"),
        ({"normalize": "median"}, "normalize"),
        ({"experiment": experiment(50)}, "input_checksum"),
    ],
)
def test_a_checkpoint_of_other_data_or_settings_is_refused_and_left_alone(source, unbroken, change, named):
    before = {path: path.read_bytes() for path in unbroken[1].iterdir()}
    with pytest.raises(bf.InputError, match=f"another analysis.*{named}"):
        bf.analyze(**{"experiment": source, "method": QUICK, **change}, checkpoint=unbroken[1])
    assert {path: path.read_bytes() for path in unbroken[1].iterdir()} == before


def test_a_checkpoint_of_another_design_matrix_is_refused(tmp_path):
    source = experiment(conditions=["a", "b", "c"])

    def run(doses, contrast):
        dosed = bf.Experiment(source.values, source.samples.assign(dose=doses))
        bf.analyze(
            dosed,
            design="~ condition + dose",
            contrasts={"x": contrast},
            method="linear",
            checkpoint=tmp_path,
        )

    doses = np.tile([0.5, 1.5, 4.0, 9.0], 3)
    run(doses, "b - a")
    with pytest.raises(bf.InputError, match="design_matrix"):
        run(pd.Categorical(doses), "b - a")


def test_a_folder_of_other_files_is_not_taken_over(source, tmp_path):
    (tmp_path / "thesis.docx").touch()
    with pytest.raises(bf.InputError, match=r"thesis\.docx"):
        bf.analyze(source, method=QUICK, checkpoint=tmp_path)


def test_a_checkpoint_of_format_1_gives_its_complete_features_and_not_those_with_gaps(tmp_path, sampled):
    shutil.copytree(STORED / "checkpoint-v1", tmp_path, dirs_exist_ok=True)
    experiment, released = bf.read(STORED / "input.csv"), bf.load_result(STORED / "result-v1").table
    settings = bf.Baldur(trend="gamma", missing="model", chains=2, warmup=100, draws=200)
    resumed = bf.analyze(experiment, method=settings, checkpoint=tmp_path).table
    complete = released["n_observed"] == len(experiment.samples)
    assert sum(sampled) == (~complete & released["lfc"].notna()).sum()
    assert resumed["lfc"][complete].equals(released["lfc"][complete])
    assert resumed["lfc"][~complete].equals(bf.analyze(experiment, method=settings).table["lfc"][~complete])
