"""Nothing is merged or kept without a word."""

import pandas as pd
import pytest

from baldur_fast import InputError, filter_features, read
from support.tables import NAN, assert_values, told, write


def evidence(files, peptides_of=lambda number: "ABCD", **columns):
    """``files`` maps each raw file to its experiment. A file's intensities are 100 times its number."""
    rows = [
        {"Modified sequence": peptide, "Raw file": file, "Experiment": experiment, "Intensity": 100 * number}
        | {name: cells[number - 1] for name, cells in columns.items()}
        for number, (file, experiment) in enumerate(files.items(), start=1)
        for peptide in peptides_of(number)
    ]
    return pd.DataFrame(rows).assign(**{"Leading razor protein": "P1", "Charge": 2})


FILES = {"w": "wt", "x": "wt", "y": "ko", "z": "ko"}
APART, SUMMED = {"w": 100, "x": 200, "y": 300, "z": 400}, {"wt": 300, "ko": 700}


def first_row(experiment):
    return experiment.values.iloc[0].to_dict()


def test_repeated_runs_under_the_name_of_their_condition_are_samples(notices):
    experiment = read(evidence(FILES))
    assert first_row(experiment) == APART
    assert experiment.samples["condition"].to_dict() == FILES
    assert "columns={'sample': 'Experiment'}" in notices.one("raw-files-as-samples").remedy
    assert first_row(read(evidence(FILES), columns={"sample": "Experiment"})) == SUMMED


def test_numbered_fractions_are_summed_without_a_warning(notices):
    assert first_row(read(evidence(FILES, Fraction=[1, 2, 1, 2]))) == SUMMED
    assert not notices


@pytest.mark.parametrize(
    "table",
    [
        evidence(FILES, lambda number: "ABCD" if number % 2 else "AEFG"),
        evidence({"w": "S1", "x": "S1", "y": "S2", "z": "S2"}),
        evidence({f"f{at}": name for at, name in enumerate(2 * ["wt_1", "wt_2", "ko_1", "ko_2"])}),
        evidence(FILES, lambda number: "ABCD" if number % 2 else "AEFG", Fraction=[1, 1, 1, 1]),
    ],
    ids=["fractions", "numbered samples", "replicates", "one fraction"],
)
def test_other_files_of_one_experiment_are_summed_with_a_warning(table, notices):
    assert list(read(table).samples.index) == list(table["Experiment"].unique())
    assert "columns={'sample': 'Raw file'}" in notices.one("raw-files-summed").remedy


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Raw.file": list(FILES), "BioReplicate": [1, 2, 3, 4], "Experiment": list(FILES.values())}, APART),
        ({"Raw.file": list(FILES), "BioReplicate": [1, 1, 2, 2]}, SUMMED),
        ({"Raw.file": list(FILES)}, APART),
        ({"sample": list(FILES.values()), "file": list(FILES)}, SUMMED),
    ],
)
def test_a_sheet_of_raw_files_decides_whether_they_are_one_sample(columns, expected):
    sheet = pd.DataFrame({**columns, "condition": list(FILES.values())})
    assert first_row(read(evidence(FILES), samples=sheet)) == expected


def test_spectronauts_floor_is_missing_only_among_intensities(tmp_path, notices):
    text = (
        "R.FileName | PG.ProteinGroups | PG.Quantity\na | P1 | 1\nb | P1 | 0.17\nc | P1 | 1.5\nd | P1 | 9000"
    )
    assert_values(read(path := write(tmp_path, text)), {"P1": [NAN, NAN, 1.5, 9000]})
    assert notices.one("floor-values-missing").facts == {"values": 2, "floor": 1}
    assert_values(read(path, keep_flagged=True), {"P1": [1, 0.17, 1.5, 9000]})
    logs = write(tmp_path, text.replace("9000", "13").replace("PG.Quantity", "PG.Log2Quantity"))
    assert_values(read(logs), {"P1": [1, 0.17, 1.5, 13]})


SITES = """
R.FileName | PG.ProteinGroups | PTM.ProteinId | PTM.ModificationTitle | PTM.Multiplicity | PTM.SiteAA | PTM.SiteLocation | PTM.Quantity
a | P1;P2 | P1 | GlyGly | 1 | K | 9 | 100
"""  # noqa: E501


@pytest.mark.parametrize(
    ("row", "ids"),
    [
        ("P1 | GlyGly | 1 | K | 12", ["P1;P2_K9", "P1;P2_K12"]),
        ("P1 | GlyGly | 2 | K | 9", ["P1;P2_K9_M1", "P1;P2_K9_M2"]),
        ("P1 | Acetyl | 1 | K | 9", ["P1;P2_K9 GlyGly", "P1;P2_K9 Acetyl"]),
        ("P2 | GlyGly | 1 | K | 9", ["P1_K9", "P2_K9"]),
    ],
)
def test_a_sites_id_holds_what_is_needed_to_tell_it_apart(tmp_path, row, ids):
    experiment = read(write(tmp_path, f"{SITES}a | P1;P2 | {row} | 200"))
    assert_values(experiment, dict(zip(ids, [[100], [200]], strict=True)))


def test_a_site_table_that_perseus_expanded_has_a_feature_for_each_multiplicity(tmp_path):
    text = """
    Intensity a | Intensity b | Amino acid | Multiplicity | Localization prob | Position | Protein
    #!{Type}E | E | C | C | N | N | T
    100 | 200 | S | ___1 | 1 | 15 | P1
    300 | 400 | S | ___2 | 1 | 15 | P1
    """
    assert_values(read(write(tmp_path, text)), {"P1_S15_M1": [100, 200], "P1_S15_M2": [300, 400]})


@pytest.mark.parametrize(("second", "ids"), [("MK", ["MK", "MK Ox"]), ("CK", ["MK", "CK"])])
def test_modifications_join_a_plain_tables_ids_only_where_they_are_needed(tmp_path, second, ids):
    text = f"sequence | modifications | a | b\nMK | | 100 | 200\n{second} | Ox | 300 | 400"
    assert list(read(write(tmp_path, text)).values.index) == ids


def test_peptides_whose_modified_sequence_is_blank_stay_apart(tmp_path):
    text = "peptide | modified peptide | run | area\nAK | | a | 100\nCK | | a | 200\nMK | M[16]K | a | 400"
    assert_values(read(write(tmp_path, text)), {"AK": [100], "CK": [200], "M[16]K": [400]})


def test_a_copy_of_a_row_counts_once(tmp_path, notices):
    text = "id | a | b\nP1 | 100.5 | 200.5\nP2 | 300 | 400\nP1 | 100.5 | 200.5"
    assert_values(read(write(tmp_path, text)), {"P1": [100.5, 200.5], "P2": [300, 400]})
    assert notices.one("duplicate-rows").facts["rows"] == 1


@pytest.mark.parametrize(
    "rows",
    ["P1 | S5 | 100.5 | 200.5\nP1 | S9 | 100.5 | 200.5", "P1 | S5 | 2 | 100\nP1 | S5 | 2 | 100"],
    ids=["another column differs", "counts"],
)
def test_other_rows_under_one_id_stay_with_a_warning(tmp_path, rows, notices):
    assert list(read(write(tmp_path, "id | where | a | b\n" + rows)).values.index) == ["P1", "P1"]
    assert notices.one("repeated-ids").facts == {"ids": 1, "examples": ["P1"]}


def test_an_ion_that_proline_lists_under_two_proteins_is_one_shared_feature(tmp_path):
    text = """
    sequence | protein_set_id | accession | abundance_a | abundance_b
    AK | 1 | P2 | 100 |
    CK | 1 | P2 | 100 |
    AK | 2 | P1 | 100 |
    """
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"AK": [100, NAN], "CK": [100, NAN]})
    assert list(experiment.features["protein"]) == ["P1;P2", "P2"]
    assert list(filter_features(experiment, unique=True).values.index) == ["CK"]


def test_the_members_of_a_peaks_protein_group_are_one_feature(tmp_path):
    text = """
    Protein Group | Accession | Avg. Mass | Area a | Area b
    1 | P1 | 5 | 100 | 200
    1 | P2 | 6 | 100 | 200
    2 | P3 | 7 | 100 | 200
    """
    assert_values(read(write(tmp_path, text)), {"P1;P2": [100, 200], "P3": [100, 200]})


@pytest.mark.parametrize("suffix", ["", " Area"])
def test_peaks_group_means_are_known_by_their_place(tmp_path, suffix):
    text = f"""
    Protein Accession | Peptide | Avg. Area | x{suffix} | y{suffix} | Sample Profile (Ratio) | 0h{suffix} | Group Profile (Ratio)
    P1 | K.AMK.R | 150 | 100 | 200 | 1:2 | 150 | 1
    P2 | AMK.C | 150 | 100 | 200 | 1:2 | 150 | 1
    """  # noqa: E501
    assert_values(read(write(tmp_path, text)), {"AMK": [100, 200]})


def test_progenesis_sums_an_ions_features_but_not_the_repeats_of_one(tmp_path):
    text = """
    X | X.1 | X.2 | X.3 | X.4 | Raw.abundance | X.5
    | | | | | wt | ko
    # | Charge | Sequence | Accession | Use in quantitation | a | b
    1 | 2 | AK | P1 | True | 100 | 200
    1 | 2 | AK | P1 | True | 100 | 200
    2 | 2 | AK | P1 | True | 300 | 0
    3 | 2 | CK | P1 | False | 300 | 400
    4 | 2 | | | True | 300 | 400
    """
    assert_values(read(write(tmp_path, text)), {"AK/2": [400, 200]})


def test_the_intensity_of_alphadia_1_is_the_proteins(tmp_path, notices):
    text = """
    run | sequence | charge | pg | pg_qval | channel | intensity
    a | AK | 2 | P1 | 0 | 0 | 100
    a | CK | 2 | P1 | 0 | 0 | 100
    b | AK | 2 | P1 | 0 | 0 | 300
    """
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"P1": [100, 300]})
    assert list(experiment.samples.index) == ["a", "b"]
    assert "protein-level-quantity" in notices.codes
    assert_values(
        read(write(tmp_path, text.replace("100", "200", 1))), {"AK/2": [200, 300], "CK/2": [100, NAN]}
    )


CHANNELS = """
Run | Channel | Protein.Group | Precursor.Id | Q.Value | Channel.Q.Value | Lib.Peptidoform.Q.Value | Precursor.Normalised
r1 | 0 | P1 | AK2 | 0 | 0.15 | 0 | 100
r1 | 4 | P1 | AK2 | 0 | 0.3 | 0 | 200
r2 | 0 | P1 | AK2 | 0.05 | 0 | 0 | 300
r2 | 4 | P1 | CK2 | 0 | 0 | 0.3 | 400
"""  # noqa: E501


@pytest.mark.parametrize(
    ("limits", "row"),
    [
        ({}, [100, NAN, NAN, NAN]),
        ({"max_channel_q": 0.5}, [100, 200, NAN, NAN]),
        ({"max_q": 0.1, "max_channel_q": 0.01}, [NAN, NAN, 300, NAN]),
    ],
)
def test_diann_channels_have_a_limit_of_their_own(tmp_path, limits, row):
    experiment = read(write(tmp_path, CHANNELS), **limits)
    assert_values(experiment, {"AK2": row})
    assert "condition" not in experiment.samples


def test_peptidoforms_that_were_not_scored_remove_nothing(tmp_path):
    unscored = pd.read_csv(write(tmp_path, CHANNELS), sep="\t").assign(**{"Lib.Peptidoform.Q.Value": 1})
    assert list(read(unscored).values.index) == ["AK2", "CK2"]


def test_labelled_spectra_of_one_precursor_are_summed_over_the_fractions(tmp_path, notices):
    text = """
    Sequence | Master Protein Accessions | Charge | File ID | Spectrum File | X126 | X127_N
    AK | P1 | 2 | F1.1 | x1.raw | 100 | 200
    AK | P1 | 2 | F1.1 | x1.raw | 300 |
    AK | P1 | 2 | F1.2 | x2.raw | 500 | 600
    AK | P1 | 2 | F2.1 | y1.raw | 700 | 800
    """
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"AK/2": [900, 800, 700, 800]})
    assert experiment.samples["mixture"].to_dict() == {
        "F1_126": "F1",
        "F1_127N": "F1",
        "F2_126": "F2",
        "F2_127N": "F2",
    }
    assert "were summed" in told(experiment)
    assert "repeated-rows-summed" not in notices.codes


def test_fragpipes_channels_may_be_named_after_their_samples(tmp_path):
    text = """
    Spectrum | Peptide | Charge | Intensity | Purity | Protein | Mapped Proteins | Quan Usage | wt_1 | NA | ko_1 | NA
    f1.10.10.2 | AK | 2 | 9000 | 1 | P1 | | true | 100 | 1 | 200 | 1
    f2.10.10.2 | AK | 2 | 8000 | 1 | P1 | | true | 300 | 1 | 400 | 1
    """
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"AK/2": [400, 600]})
    assert experiment.samples["condition"].to_dict() == {"wt_1": "wt", "ko_1": "ko"}
    label_free = (
        pd.read_csv(write(tmp_path, text), sep="\t").iloc[:, :7].assign(**{"Apex Scan": 5, "Traced Scans": 7})
    )
    assert_values(read(label_free), {"AK/2": [9000, 8000]})


def test_evidence_of_silac_is_refused_because_its_intensity_is_a_total():
    with pytest.raises(InputError, match="labelled samples"):
        read(evidence(FILES).assign(**{"Intensity L": 40, "Intensity H": 60}))


def test_a_slip_in_a_sheet_of_raw_files_does_not_make_samples_of_fractions():
    fractions = evidence(FILES, lambda number: "ABCD" if number % 2 else "AEFG")
    sheet = pd.DataFrame({"sample": list(FILES), "condition": list(FILES.values())})
    assert first_row(read(fractions, samples=sheet)) == SUMMED
    with pytest.raises(InputError, match="parts of the sample 'ko', but have different conditions"):
        read(fractions, samples=sheet.assign(condition=["wt", "wt", "wt", "ko"]))


def test_injections_are_never_taken_for_replicates():
    files = {f"{name}_inj{number}": name for name in ("anna", "bert") for number in (1, 2)}
    assert first_row(read(evidence(files))) == {"anna": 300, "bert": 700}


def test_progenesis_blocks_that_list_other_runs_are_refused(tmp_path):
    text = """
    | | Normalized abundance | | Raw abundance |
    Accession | Description | a | b | b | a
    P1 | x | 100 | 200 | 300 | 400
    """
    with pytest.raises(InputError, match="do not list the same runs"):
        read(write(tmp_path, text))
