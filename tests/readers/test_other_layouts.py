"""Look-alikes of the tools' other versions and reports, and of tables with more than intensities."""

import pandas as pd
import pytest

from baldur_fast import InputError, read
from support.tables import NAN, assert_values, told, write

PSMS = """
Annotated Sequence | Modifications | Master Protein Accessions | Charge | Intensity | Spectrum File | Precursor Abundance | Percolator q-Value
[K].aCmK.[R] | M3(Ox) | P1 | 2 | 9 | a.raw | 1000 | 0
[K].aCmK.[R] | M3(Ox) | P1 | 2 | 8 | a.raw | 1000 | 0
[K].aCmK.[R] | M3(Ox) | P1 | 2 | 7 | b.raw | 2000 | 0
[K].aCmK.[R] | M3(Ox) | P1 | 3 | 7 | b.raw | 3000 | 0.2
"""  # noqa: E501


@pytest.mark.parametrize(
    "header", ["Abundances (Normalized): F{}: Sample", "Abundances Normalized F{} Sample"]
)
def test_discoverer_peptide_groups_keep_modified_forms_apart(tmp_path, header):
    text = f"""
    Annotated Sequence | Modifications | Contaminant | Qvality q-value | Master Protein Accessions | {header.format(1)} | {header.format(2)}
    [K].AMK.[R] | 1xOx [M2] | False | 0 | P1; P2 | 100 | 200
    [K].AMK.[R] | | False | 0 | P1; P2 | 300 |
    [K].CK.[R] | | True | 0 | P3 | 300 | 400
    [K].DK.[R] | | False | 0.2 | P4 | 300 | 400
    """  # noqa: E501
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"[K].AMK.[R] 1xOx [M2]": [100, 200], "[K].AMK.[R]": [300, NAN]})
    assert experiment.features.to_dict("list") == {"protein": ["P1; P2"] * 2, "peptide": ["AMK"] * 2}


def test_discoverer_spectra_of_one_peak_count_once(tmp_path):
    experiment = read(write(tmp_path, PSMS))
    assert_values(experiment, {"[K].aCmK.[R] M3(Ox)/2": [1000, 2000]})
    assert list(experiment.features["peptide"]) == ["ACMK"]


def test_labelled_discoverer_spectra_are_refused(tmp_path):
    with pytest.raises(InputError, match="labelled samples"):
        read(write(tmp_path, PSMS.replace("Intensity", "Abundance: 126")))


def test_spectra_of_discoverer_1(tmp_path):
    text = """
    Sequence | PSM.Ambiguity | Protein.Group.Accessions | Precursor.Area | Charge | First.Scan | Spectrum.File
    AK | Unambiguous | P1 | 1000 | 2 | 700 | a.raw
    AK | Unambiguous | P1 | 2000 | 2 | 800 | b.raw
    """
    assert_values(read(write(tmp_path, text)), {"AK/2": [1000, 2000]})


@pytest.mark.parametrize(
    "headers",
    [
        "Abundances (Grouped): 126 | Abundances (Grouped): 127N | Abundances (Grouped) CV [%]: 126",
        "Abundances Grouped 126 | Abundances Grouped 127N | Abundances Grouped Count 126",
    ],
)
def test_grouped_abundances_serve_when_there_are_no_others(tmp_path, headers):
    text = f"Master | Accession | Contaminant | {headers}\nMaster Protein | P1 | False | 100 | 200 | 3"
    assert_values(read(write(tmp_path, text)), {"P1": [100, 200]})


@pytest.mark.parametrize("header", ["Abundance: F{}: Sample, {}, {}", "Abundance F{} Sample {} {}"])
def test_a_replicate_among_discoverers_factors_is_not_part_of_the_condition(tmp_path, header):
    columns = " | ".join(header.format(*parts) for parts in zip("1234", "wwkk", "1212", strict=True))
    text = (
        f"Master | Accession | {columns}\nMaster Protein | P1 | 100 | 200 | 300 | 400\nChecked | Confidence"
    )
    experiment = read(write(tmp_path, text))
    assert list(experiment.samples["condition"]) == list("wwkk")
    assert list(experiment.values.index) == ["P1"]


def test_skyline_precursors_that_differ_only_in_mass_are_not_summed(tmp_path, notices):
    text = """
    Peptide Sequence | Protein Name | Replicate Name | Precursor Mz | Precursor Charge | Fragment Ion | Area
    AK | P1 | a | 400.1 | 2 | y3 | 100
    AK | P1 | a | 404.1 | 2 | y3 | 900
    """
    assert read(write(tmp_path, text)).values["a"].tolist() == [100, 900]
    assert notices.one("possible-standards").facts["column"] == "Precursor Mz"


def test_a_skyline_pivot_sums_isotopes_and_leaves_out_heavy_columns(tmp_path):
    text = """
    Protein | Peptide | Precursor Charge | Fragment Ion | a light Area | a heavy Area | b light Area | b heavy Area
    P1 | AK | 2 | precursor | 100 | 900 | 200 | 900
    P1 | AK | 2 | precursor [M+1] | 300 | 900 | 400 | 900
    """
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"AK/2": [400, 600]})
    assert list(experiment.samples.index) == ["a", "b"]


def test_a_pivots_flags_and_q_values_empty_single_cells(tmp_path):
    names = ("EG.Qvalue", "FG.Quantity", "EG.IsImputed")
    columns = " | ".join(f"{run}.{name}" for name in names for run in ("[1] a.raw", "[2] b.raw"))
    text = f"""
    PG.ProteinGroups | EG.PrecursorId | {columns}
    P1 | _AK_.2 | 0.001 | 0.4 | 100 | 200 | False | False
    P1 | _CK_.2 | 0.001 | Profiled | 300 | 400 | True | False
    """
    experiment = read(path := write(tmp_path, text))
    assert_values(experiment, {"_AK_.2": [100, NAN], "_CK_.2": [NAN, 400]})
    assert "1 imputed by Spectronaut, 1 over the q-value limit" in told(experiment)
    assert_values(read(path, keep_flagged=True), {"_AK_.2": [100, 200], "_CK_.2": [300, 400]})


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        ("PEP.Quantity", {"MK": [100]}),
        ("PG.IBAQ", {"P1": [700]}),
        ("PTM.Quantity", {"P1_S5_M1": [300], "P1_S9_M1": [400]}),
    ],
)
def test_a_spectronaut_quantity_stands_once_at_its_own_level(tmp_path, quantity, expected):
    text = """
    R.FileName | PG.ProteinGroups | PEP.StrippedSequence | EG.ModifiedSequence | PTM.CollapseKey | PEP.Quantity | PG.IBAQ | PTM.Quantity
    a | P1 | MK | _MK_ | P1_S5_M1 | 100 | 700 | 300
    a | P1 | MK | _M[Ox]K_ | P1_S9_M1 | 100 | 700 | 400
    """  # noqa: E501
    assert_values(read(write(tmp_path, text), quantity=quantity), expected)


def test_the_position_in_a_diann_site_matrix_is_no_sample(tmp_path):
    text = "Protein | Protein.Names | Gene.Names | Residue | Site | Sequence | a.raw | b.raw\n"
    assert_values(read(write(tmp_path, text + "P1 | N | G | S | 15 | ASA | 100 | 0")), {"P1_S15": [100, NAN]})


def test_diann_channels_are_filtered_one_by_one(tmp_path):
    text = """
    Run | Channel | Protein.Group | Precursor.Id | Channel.Q.Value | Precursor.Quantity
    a | L | P1 | AK2 | 0 | 100
    a | H | P1 | AK2 | 0.6 | 200
    """
    assert_values(read(write(tmp_path, text)), {"AK2": [100, NAN]})


def test_labelled_msstats_rows_are_summed_within_their_mixture(tmp_path, notices):
    text = """
    ProteinName | PeptideSequence | Charge | Channel | Condition | BioReplicate | Run | Mixture | Fraction | Intensity | Reference
    P1 | AK | 2 | 1 | pool | 1 | x1 | x | 1 | 100 | x1.mzML_controllerType=0 scan=1
    P1 | CK | 2 | 1 | pool | 1 | x1 | x | 1 | 200 | x1.mzML_controllerType=0 scan=2
    P1 | CK | 2 | 1 | pool | 1 | y1 | y | 1 | 400 | y1.mzML_controllerType=0 scan=1
    P1 | CK | 2 | 1 | pool | 1 | y2 | y | 2 | 800 | y2.mzML_controllerType=0 scan=1
    """  # noqa: E501
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"AK/2": [100, NAN], "CK/2": [200, 1200]})
    assert notices.one("uneven-sums").facts["runs"] == [1, 2]


def test_repeated_fractions_pair_up_whatever_the_order_of_rows():
    shared = {"ProteinName": "P1", "PeptideSequence": "AK", "PrecursorCharge": 2, "BioReplicate": 1}
    table = pd.DataFrame(
        {"Run": [9, 12, 10, 11], "Fraction": [1, 2, 2, 1], "Intensity": [100, 200, 400, 800]}
    )
    assert_values(read(table.assign(**shared)), {"AK/2": [500, 1000]})


@pytest.mark.parametrize("protein", ["T: Protein IDs | T: Majority protein IDs", "Protein IDs | Note"])
def test_a_table_cut_from_maxquant_still_loses_its_decoys(tmp_path, protein):
    text = f"""
    LFQ intensity a | LFQ intensity b | {protein}
    100 | 200 | P1 | P1
    100 | 200 | REV__P2 | REV__P2
    """
    assert_values(read(write(tmp_path, text)), {"P1": [100, 200]})


def test_a_score_among_replicates_is_no_sample_and_an_odd_name_is_pointed_out(tmp_path, notices):
    text = "id | GRAVY | wt_1 | wt_2 | pool | 10 min\nP1 | 0.412 | 12345.678 | 2.1e4 | 18000 | 17000.5"
    assert list(read(write(tmp_path, text)).samples.index) == ["wt_1", "wt_2", "pool", "10 min"]
    assert notices.one("doubtful-sample-columns").facts["columns"] == ["pool", "10 min"]
    assert notices.one("columns-not-read").facts["columns"] == ["GRAVY"]


def test_a_run_without_its_extension_stays_among_its_replicates(tmp_path):
    text = "id | a_1.raw | a_2.raw | b_1.raw | b_2 | angle\nP1 | 100 | 200 | 300 | 400 | 500"
    assert_values(read(write(tmp_path, text)), {"P1": [100, 200, 300, 400]})


def test_zeros_in_log2_are_missing_even_beside_a_few_low_values(tmp_path):
    text = "id | a | b\nP1 | 0 | 20.5\nP2 | 3.2 | 22.1"
    assert_values(read(write(tmp_path, text)), {"P1": [NAN, 20.5], "P2": [3.2, 22.1]})


def test_a_quantity_called_log2_is_on_that_scale():
    assert (
        read(pd.DataFrame({"protein": "P", "sample": ["a", "b"], "log2 intensity": [1.5, 2.5]})).scale
        == "log2"
    )


def test_a_long_table_brings_its_factors(reference):
    table = pd.read_csv(reference / "linear/input.csv")
    experiment = read(table.assign(score=range(len(table)), study="one"))
    expected = table.groupby("sample")[["genotype", "treatment", "batch"]].first()
    assert experiment.samples.to_dict() == expected.to_dict()
    wide = table.pivot(index="peptide", columns="sample", values="intensity")
    assert_values(experiment, dict(wide.iterrows()))
