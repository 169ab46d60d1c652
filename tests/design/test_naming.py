"""One rule says which part of a name is the replicate."""

import pytest

from baldur_fast.design.naming import is_replicate_label, split_replicate


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("WT_2", ("WT_", "2")),
        ("ng50_BioRep2", ("ng50_", "BioRep2")),
        ("WT Rep 2", ("WT ", "Rep 2")),
        ("tumor1", ("tumor", "1")),
        ("Sample 3", ("Sample ", "3")),
        ("ctrl-B", ("ctrl", "-B")),
        ("liver", ("liver", "")),
    ],
)
def test_a_name_is_split_before_its_replicate(name, parts):
    assert split_replicate(name) == parts


def test_labels_that_count_replicates_differ_from_those_that_name_a_source():
    assert all(map(is_replicate_label, ["2", "b", "R1", "Rep #2", "biorep_3", "run4"]))
    assert not any(map(is_replicate_label, ["P3", "mouse7", "rat1", "AB"]))
