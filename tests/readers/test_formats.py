"""Look-alikes of each tool's exports."""

import pytest

from baldur_fast import InputError, read
from support.tables import NAN, assert_values, told, write

PROTEIN_GROUPS = """
Protein IDs | Majority protein IDs | Gene names | Peptides a_1 | Q-value | Intensity | Intensity a_1 | Intensity b_1 | iBAQ | iBAQ peptides | iBAQ a_1 | iBAQ b_1 | LFQ intensity a_1 | LFQ intensity b_1 | Only identified by site | Reverse | Potential contaminant
P1;CON__Q9 | P1 | SEPT2 | 3 | 0 | 300 | 100 | 200 | 9 | 5 | 400 | 500 | 1000 | 0 | | |
REV__P2 | REV__P2 | | 1 | 0 | 300 | 100 | 200 | 9 | 5 | 400 | 500 | 1000 | 2000 | | + |
CON__P3 | CON__P3 | | 1 | 0 | 300 | 100 | 200 | 9 | 5 | 400 | 500 | 1000 | 2000 | | | +
P4 | P4 | NA | 1 | 0 | 0 | 0 | 0 | 0 | 5 | 0 | 0 | 0 | 0 | | |
P5 | P5 | | 1 | 0 | 300 | 100 | 200 | 9 | 5 | 400 | 500 | 1000 | 2000 | + | |
P6 | P6 | | 1 | 0.2 | 300 | 100 | 200 | 9 | 5 | 400 | 500 | 1000 | 2000 | | |
"""  # noqa: E501
EVIDENCE = """
Sequence | Modified sequence | Leading razor protein | Raw file | Experiment | Charge | Intensity | Reverse | Potential contaminant
AK | _AK_ | P1 | f1 | a | 2 | 100
AK | _AK_ | P1 | f1 | a | 2 | 200
AK | _AK_ | P1 | f2 | a | 2 | 400
AK | _AK_ | P1 | f3 | b | 2 |
AK | _AK_ | P1 | f3 | b | 3 | 800
CK | _CK_ | P2 | f3 | b | 2 | 900 | | +
"""  # noqa: E501
DIANN = """
Run | Protein.Group | Genes | Stripped.Sequence | Precursor.Id | Q.Value | Global.PG.Q.Value | Precursor.Quantity | Precursor.Normalised | PG.MaxLFQ
a_1 | P1 | G | AK | AK2 | 0.001 | 0 | 100 | 110 | 5000
a_1 | P1 | G | CK | CK2 | 0.01 | 0 | 200 | 220 | 5000
b_1 | P1 | G | AK | AK2 | 0.03 | 0 | 300 | 330 | 6000
b_1 | P1 | G | CK | CK2 | 0.001 | 0 | 400 | 440 | 6000
b_1 | P2 | H | DK | DK2 | 0.001 | 0.2 | 400 | 440 | 7000
b_1 | Cont_P3 | K | EK | EK2 | 0.001 | 0 | 400 | 440 | 7000
"""  # noqa: E501
SPECTRONAUT = """
R.Condition | R.FileName | R.Replicate | PG.ProteinGroups | PG.Quantity | EG.ModifiedSequence | FG.Charge | FG.Quantity | EG.IsDecoy | F.FrgIon | F.Charge | F.FrgLossType | F.ExcludedFromQuantification | F.PeakArea
wt | r1 | 1 | P1 | 9000 | _AM[Oxidation (M)]K_ | 2 | 700 | False | y3 | 1 | noloss | False | 100
wt | r1 | 1 | P1 | 9000 | _AM[Oxidation (M)]K_ | 2 | 700 | False | y3 | 1 | H2O | False | 200
wt | r1 | 1 | P1 | 9000 | _AM[Oxidation (M)]K_ | 2 | 700 | False | y4 | 1 | noloss | True | 300
ko | r2 | 1 | P1 | 8000 | _AM[Oxidation (M)]K_ | 2 | 600 | False | y3 | 1 | noloss | False | 400
ko | r2 | 1 | P1 | 8000 | _KMA_ | 2 | 600 | True | y3 | 1 | noloss | False | 400
"""  # noqa: E501
SKYLINE = """
Protein Name | Peptide Modified Sequence | Precursor Charge | Fragment Ion | Product Charge | Isotope Label Type | Replicate Name | Area | Truncated
P1 | AK | 2 | precursor | 2 | light | a | 1000 | False
P1 | AK | 2 | precursor [M+1] | 2 | light | a | 2000 | False
P1 | AK | 2 | precursor | 2 | light | b | 4000 | False
P1 | AK | 2 | y3 | 1 | light | a | 100 | False
P1 | AK | 2 | y3 | 1 | heavy | a | 900 | False
P1 | AK | 2 | y3 | 1 | light | b | #N/A | False
P1 | AK | 2 | y4 | 1 | light | a | 300 | True
P1 | AK | 2 | y4 | 1 | light | b | 400 | False
"""  # noqa: E501
MSSTATS = """
ProteinName | PeptideSequence | PrecursorCharge | FragmentIon | ProductCharge | IsotopeLabelType | Condition | BioReplicate | Run | Fraction | Intensity
P1 | AK | 2 | NA | NA | L | wt | 1 | 1 | 1 | 100
P1 | AK | 2 | NA | NA | L | wt | 1 | 2 | 2 | 200
P1 | AK | 2 | NA | NA | L | ko | 2 | 3 | 1 | NA
P1 | AK | 2 | NA | NA | L | ko | 2 | 4 | 2 | 400
P2 | CK | 2 | NA | NA | L | ko | 2 | 4 | 2 | 500
"""  # noqa: E501
FRAGPIPE = """
Protein | Gene | Protein Probability | Combined Spectral Count | a_total Spectral Count | a_total Intensity | b Intensity | a_total MaxLFQ Intensity | b MaxLFQ Intensity
P1 | G | 1 | 9 | 4 | 1.5E7 | 0.0 | 0.0 | 0.0
contam_P2 | | 1 | 9 | 4 | 100 | 200 | 0.0 | 0.0
"""  # noqa: E501
MZTAB = """
MTD | mzTab-version | 1.0.0
MTD | ms_run[1]-location | file:///data/one.mzML
MTD | ms_run[2]-location | file:///data/two.mzML
MTD | assay[1]-ms_run_ref | ms_run[1]
MTD | assay[2]-ms_run_ref | ms_run[2]
MTD | study_variable[1]-assay_refs | assay[1]
MTD | study_variable[1]-description | wt
MTD | study_variable[2]-assay_refs | assay[2]
MTD | study_variable[2]-description | ko

PRH | accession | protein_abundance_assay[1] | protein_abundance_assay[2] | protein_abundance_stdev_study_variable[1] | opt_global_result_type
PRT | P1 | null | null | null | protein_details
PRT | P1 | 1.0e3 | 0.0 | 5 | single_protein

PEH | sequence | accession | modifications | charge | peptide_abundance_study_variable[1] | peptide_abundance_study_variable[2]
PEP | AK | P1 | null | 2 | 100 | 200
"""  # noqa: E501


@pytest.mark.parametrize("decoy_column", ["Reverse", "Decoy"])
def test_protein_groups_lose_flagged_rows_and_say_so(tmp_path, decoy_column):
    experiment = read(write(tmp_path, PROTEIN_GROUPS.replace("Reverse", decoy_column).replace("REV__", "")))
    assert_values(experiment, {"P1;CON__Q9": [1000, NAN], "P4": [NAN, NAN]})
    assert list(experiment.features["gene"]) == ["SEPT2", "NA"]
    assert "1 decoy, 1 contaminant, 1 only identified by site, 1 over the q-value limit" in told(experiment)
    assert "'LFQ intensity'" in told(experiment)
    assert str(tmp_path) not in told(experiment)


@pytest.mark.parametrize(
    ("quantity", "row"), [("intensity", [100, 200]), ("iBAQ", [400, 500]), ("LFQ", [1000, NAN])]
)
def test_a_chosen_quantity_has_no_total_among_its_samples(tmp_path, quantity, row):
    experiment = read(write(tmp_path, PROTEIN_GROUPS), quantity=quantity, keep_flagged=True)
    assert list(experiment.samples.index) == ["a_1", "b_1"]
    assert len(experiment.values) == 6
    assert experiment.values.iloc[0].tolist() == pytest.approx(row, nan_ok=True)


def test_an_unknown_quantity_is_answered_with_the_known_ones(tmp_path):
    with pytest.raises(InputError, match="It has 'LFQ intensity', 'Intensity', 'iBAQ'"):
        read(write(tmp_path, PROTEIN_GROUPS), quantity="Area")


@pytest.mark.parametrize(
    ("headers", "samples"),
    [
        (["Intensity L", "Intensity H", "Intensity x", "Intensity L x", "Intensity H x"], ["L x", "H x"]),
        (
            ["Intensity x", *(f"Reporter intensity corrected {end}" for end in ("1", "2", "1 x", "2 x"))],
            ["1 x", "2 x"],
        ),
        (["Intensity___1", "Intensity x", "Intensity y", "Intensity x___1", "Intensity y___1"], ["x", "y"]),
    ],
)
def test_totals_over_labels_or_multiplicities_are_no_samples(tmp_path, headers, samples):
    text = (
        f"Protein IDs | Majority protein IDs | {' | '.join(headers)}\nP1 | P1 | 100 | 200 | 300 | 400 | 500"
    )
    assert list(read(write(tmp_path, text)).samples.index) == samples


def test_sites_with_only_multiplicities_get_their_sum(tmp_path):
    text = """
    Protein | Localization prob | Amino acid | Position | Intensity x___1 | Intensity x___2 | Intensity y___1
    P1 | 0.9 | S | 15 | 100 | 200 | 400
    """
    assert_values(read(write(tmp_path, text)), {"P1_S15": [300, 400]})


def test_evidence_is_summed_over_repeats_and_fractions(tmp_path):
    experiment = read(write(tmp_path, EVIDENCE))
    assert_values(experiment, {"_AK_/2": [700, NAN], "_AK_/3": [NAN, 800]})
    assert list(experiment.features["peptide"]) == ["AK", "AK"]
    assert "Summed 3 runs" in told(experiment)


def test_evidence_can_be_read_by_raw_file(tmp_path):
    experiment = read(write(tmp_path, EVIDENCE), columns={"sample": "Raw file"})
    assert_values(experiment, {"_AK_/2": [300, 400, NAN], "_AK_/3": [NAN, NAN, 800]})


def test_labelled_evidence_is_refused_because_its_intensity_is_a_total(tmp_path):
    with pytest.raises(InputError, match="labelled samples"):
        read(write(tmp_path, EVIDENCE.replace("Reverse", "Reporter intensity 1")))


def test_diann_report_is_filtered_by_run_and_by_experiment(tmp_path):
    path = write(tmp_path, DIANN)
    experiment = read(path)
    assert_values(experiment, {"AK2": [110, NAN], "CK2": [220, 440]})
    assert experiment.features.iloc[0].to_dict() == {
        "protein": "P1",
        "peptide": "AK",
        "precursor": "AK2",
        "gene": "G",
    }
    assert_values(read(path, max_q=0.05), {"AK2": [110, 330], "CK2": [220, 440]})


def test_a_protein_quantity_repeated_on_every_precursor_counts_once(tmp_path):
    assert_values(read(write(tmp_path, DIANN), quantity="PG.MaxLFQ"), {"P1": [5000, 6000]})


def test_runs_of_one_name_in_two_folders_stay_apart(tmp_path):
    text = """
    File.Name | Run | Protein.Group | Precursor.Id | Precursor.Quantity
    /x/one/r.raw | r | P1 | AK2 | 100
    /x/two/r.raw | r | P1 | AK2 | 200
    """
    assert_values(read(write(tmp_path, text)), {"AK2": [100, 200]})


def test_diann_matrices_have_no_count_among_their_samples(tmp_path):
    text = r"""
    Protein.Group | Protein.Names | Genes | N.Sequences | Novel | D:\raw\a_1.d | D:\raw\b_1.raw.dia | D:\raw\c_1.mzML
    P1 | X_HUMAN | X | 3 | 7 | 100 | 200 |
    """
    experiment = read(write(tmp_path, text))
    assert list(experiment.samples.index) == ["a_1", "b_1", "c_1"]
    assert_values(experiment, {"P1": [100, 200, NAN]})


def test_an_empty_quantity_gives_way_to_the_next(tmp_path, notices):
    path = write(tmp_path, FRAGPIPE)
    experiment = read(path)
    assert list(experiment.samples.index) == ["a_total", "b"]
    assert_values(experiment, {"P1": [1.5e7, NAN]})
    assert notices.one("empty-quantity").facts["empty"] == ["MaxLFQ Intensity"]
    with pytest.raises(InputError, match="no quantities"):
        read(path, quantity="MaxLFQ Intensity")


def test_old_fragpipe_gives_razor_intensities(tmp_path):
    text = """
    Protein Group | Protein | Gene Names | a Total Intensity | a Razor Intensity | b Total Intensity | b Razor Intensity
    1 | P1 | G | 100 | 200 | 300 | 400
    """
    assert_values(read(write(tmp_path, text)), {"P1": [200, 400]})


def test_fragpipe_ions_are_precursors(tmp_path):
    text = """
    Peptide Sequence | Modified Sequence | Prev AA | Charge | Protein | a Intensity | b Intensity
    MK | M[15.9]K | R | 2 | P1 | 100 | 200
    MK | M[15.9]K | R | 3 | rev_P1 | 100 | 200
    """
    assert_values(read(write(tmp_path, text)), {"M[15.9]K/2": [100, 200]})


def test_spectronaut_goes_down_to_fragments_and_keeps_the_design(tmp_path):
    path, precursor = write(tmp_path, SPECTRONAUT), "_AM[Oxidation (M)]K_/2"
    experiment = read(path)
    assert_values(experiment, {f"{precursor}/y3/1": [100, 400], f"{precursor}/y3-H2O/1": [200, NAN]})
    assert list(experiment.features.iloc[0]) == ["P1", "AMK", precursor, "y3/1"]
    assert experiment.samples.to_dict("list") == {"condition": ["wt", "ko"], "replicate": ["1", "1"]}
    assert_values(read(path, quantity="FG.Quantity"), {precursor: [700, 600]})
    assert_values(read(path, quantity="PG.Quantity"), {"P1": [9000, 8000]})


def test_undefined_conditions_are_none(tmp_path):
    text = SPECTRONAUT.replace("wt |", "Not Defined |").replace("ko |", "Not Defined |")
    assert "condition" not in read(write(tmp_path, text)).samples


def test_spectronaut_pivot_has_each_protein_once(tmp_path):
    text = """
    PG.ProteinGroups | EG.PrecursorId | [1] a.raw.PG.Quantity | [2] b.raw.PG.Quantity | [1] a.raw.FG.Quantity | [2] b.raw.FG.Quantity
    P1 | _AK_.2 | 900 | Filtered | 100 | Filtered
    P1 | _CK_.2 | 900 | 800 | 200 | 300
    """  # noqa: E501
    path = write(tmp_path, text)
    assert list(read(path).samples.index) == ["a", "b"]
    assert_values(read(path), {"_AK_.2": [100, NAN], "_CK_.2": [200, 300]})
    assert_values(read(path, quantity="PG.Quantity"), {"P1": [900, 800]})


def test_skyline_fragments_exclude_ms1_heavy_and_truncated_rows(tmp_path):
    path = write(tmp_path, SKYLINE)
    assert_values(read(path), {"AK/2/y3/1": [100, NAN], "AK/2/y4/1": [NAN, 400]})
    assert read(path, keep_flagged=True).features["fragment"].isna().tolist() == [
        True,
        True,
        False,
        False,
        False,
    ]


def test_skyline_ms1_only_sums_the_isotopes(tmp_path):
    experiment = read(write(tmp_path, "\n".join(SKYLINE.splitlines()[:5])))
    assert_values(experiment, {"AK/2": [3000, 4000]})
    assert "fragment" not in experiment.features


def test_skyline_pivot(tmp_path):
    text = """
    Protein | Peptide Modified Sequence | Precursor Charge | a Total Area | b Total Area
    P1 | AK | 2 | 100 | #N/A
    """
    assert_values(read(write(tmp_path, text)), {"AK/2": [100, NAN]})


def test_msstats_sums_fractions_and_keeps_rows_without_a_fragment(tmp_path):
    experiment = read(write(tmp_path, MSSTATS, separator=","))
    assert_values(experiment, {"AK/2": [300, 400], "CK/2": [NAN, 500]})
    assert list(experiment.samples["condition"]) == ["wt", "ko"]
    assert "fragment" not in experiment.features


def test_run_numbers_reused_in_each_condition_stay_apart(tmp_path):
    text = "\n".join(MSSTATS.splitlines()[:3]) + "\nP1 | AK | 2 | NA | NA | L | ko | 1 | 1 | 1 | 200"
    assert_values(read(write(tmp_path, text)), {"AK/2": [100, 200]})


def test_a_peptide_listed_under_two_proteins_is_not_doubled(tmp_path):
    experiment = read(write(tmp_path, MSSTATS.replace("P2 | CK", "P2 | AK")))
    assert experiment.values.iloc[:, 1].tolist() == [400, 500]


@pytest.mark.parametrize(
    "header", ["Abundance: F{}: Sample, {}", "Abundance F{} Sample {}", "Abundance..F{}..Sample..{}"]
)
def test_discoverer_names_samples_by_file_and_takes_the_factors(tmp_path, header):
    columns = " | ".join(header.format(number, level) for number, level in enumerate("wwkk", start=1))
    text = f"""
    Master | Accession | Contaminant | Abundance Ratio: (k) / (w) | Abundances (Grouped): w | {columns}
    IsMasterProtein | P1 | False | 2 | 7 | 100 | 200 | 300 |
    IsMasterProteinCandidate | P2 | False | 2 | 7 | 100 | 200 | 300 | 400
    IsMasterProtein | P3 | True | 2 | 7 | 100 | 200 | 300 | 400
    """
    experiment = read(write(tmp_path, text))
    assert_values(experiment, {"P1": [100, 200, 300, NAN]})
    assert experiment.samples["condition"].to_dict() == {"F1": "w", "F2": "w", "F3": "k", "F4": "k"}


def test_mztab_gives_proteins_or_peptides(tmp_path):
    path = write(tmp_path, MZTAB)
    experiment = read(path)
    assert_values(experiment, {"P1": [1000, NAN]})
    assert experiment.samples["condition"].to_dict() == {"one": "wt", "two": "ko"}
    assert_values(read(path, quantity="peptide"), {"AK/2": [100, 200]})
    assert_values(read(write(tmp_path, MZTAB.replace("1.0e3", "null"))), {"AK/2": [100, 200]})


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (PROTEIN_GROUPS, "Protein IDs"),
        *((EVIDENCE, column) for column in ("Modified sequence", "Charge", "Raw file", "Intensity")),
        *((DIANN, column) for column in ("Run", "Precursor.Id", "Protein.Group")),
        *((SPECTRONAUT, column) for column in ("R.FileName", "FG.Charge", "F.FrgIon", "PG.ProteinGroups")),
        *((SKYLINE, column) for column in ("Replicate Name", "Fragment Ion", "Area")),
        *((MSSTATS, column) for column in ("ProteinName", "PeptideSequence", "Run", "Intensity")),
        (FRAGPIPE, "Protein"),
        (MZTAB, "accession"),
    ],
    ids=lambda value: value[:18].strip(),
)
def test_a_renamed_required_column_is_named(tmp_path, text, column):
    with pytest.raises(InputError, match=repr(column)):
        read(write(tmp_path, text.replace(column, "Renamed", 1)))


def test_a_renamed_column_can_be_pointed_out(tmp_path):
    path = write(tmp_path, DIANN.replace("Precursor.Id", "Ion"))
    assert_values(read(path, columns={"precursor": "Ion"}), {"AK2": [110, NAN], "CK2": [220, 440]})


@pytest.mark.parametrize(
    "text",
    [
        "Protein IDs | Majority protein IDs | Peptides a | Peptides b | Intensity | Reverse\nP1 | P1 | 3 | 4 | 900 |",
        "Protein | Gene | a Spectral Count | b Spectral Count\nP1 | G | 3 | 4",
        "MTD | mzTab-version | 1.0.0\nPSH | sequence | PSM_ID\nPSM | AK | 1",
        "MTD | mzTab-version | 1.0.0\nPRH | accession | num_psms_ms_run[1]\nPRT | P1 | 1",
        "Protein | Gene | Protein Probability | Total Intensity | Razor Intensity\nP1 | G | 1 | 300 | 400",
        "id | a_1 | b_1\nP1 | 0 | NA",
        "protein | description | score | length\nP1 | an enzyme | 12.5 | 300",
    ],
)
def test_a_file_without_quantities_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="no quantities"):
        read(write(tmp_path, text))


@pytest.mark.parametrize(
    "text", [PROTEIN_GROUPS, EVIDENCE, DIANN, SPECTRONAUT, SKYLINE, MSSTATS], ids=range(6)
)
@pytest.mark.parametrize("respell", [str.upper, lambda name: name.replace(" ", ".")], ids=["upper", "R"])
def test_headers_may_be_respelled_and_reordered(tmp_path, text, respell):
    header, *rows = ([cell.strip() for cell in line.split("|")] for line in text.strip().splitlines())
    rows = [list(map(respell, header)), *(row + [""] * (len(header) - len(row)) for row in rows)]
    changed = read(write(tmp_path, "\n".join("|".join(row[3:] + row[:3]) for row in rows), "changed.txt"))
    assert_values(changed, dict(read(write(tmp_path, text)).values.iterrows()))


def test_a_footer_in_a_long_table_is_no_sample(tmp_path):
    assert list(read(write(tmp_path, DIANN + "Total | | | | | | | 1800 | 1980 |")).samples.index) == [
        "a_1",
        "b_1",
    ]
