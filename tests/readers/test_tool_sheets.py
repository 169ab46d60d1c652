"""The tools' own sample sheets, as they are."""

from itertools import product

import pandas as pd
import pytest

from baldur_fast import InputError, combine_samples, read
from support.tables import assert_values, write

SAMPLES = ["wt_1", "wt_2", "ko_1", "ko_2"]
CONDITIONS = {name: name[:2] for name in SAMPLES}


def table(*names):
    return pd.DataFrame([[100.0 * (at + 1) for at in range(len(names))]], ["P1"], list(names))


def conditions(experiment):
    return experiment.samples["condition"].to_dict()


@pytest.mark.parametrize(
    "row",
    [
        r"D:\raw\{name}_f{part}.raw | {condition} | {replicate} | DDA",
        "/data/{name}_f{part}.d | {name} | | DDA+",
        "{name}_f{part}.mzML | {condition} | {replicate}",
    ],
)
def test_fragpipes_manifest_has_no_header(tmp_path, row):
    rows = [
        row.format(name=name, condition=name[:2], replicate=name[-1], part=part)
        for name, part in product(SAMPLES, (1, 2))
    ]
    assert conditions(read(table(*SAMPLES), samples=write(tmp_path, "\n".join(rows)))) == CONDITIONS


def test_a_dia_manifest_goes_by_file_and_passes_over_the_library(tmp_path, notices):
    rows = [
        "library.raw | | | DDA",
        *(f"{file}.raw | {name[:2]} | {name[-1]} | DIA" for file, name in zip("wxyz", SAMPLES, strict=True)),
    ]
    assert conditions(read(table(*"wxyz"), samples=write(tmp_path, "\n".join(rows)))) == CONDITIONS
    assert not notices


def test_a_manifest_without_experiments_says_so(tmp_path):
    with pytest.raises(InputError, match="manifest that gives no experiment"):
        read(table("w", "x"), samples=write(tmp_path, "w.raw | | | DDA\nx.raw | | | DDA"))


@pytest.mark.parametrize("by_file", [True, False])
def test_fragpipes_annotation_gives_the_names_and_never_the_paths(by_file):
    files = [rf"D:\raw\{file}.mzML" for file in "wxyz"]
    sheet = pd.DataFrame(
        {
            "file": files,
            "sample": files if by_file else SAMPLES,
            "sample_name": SAMPLES,
            "condition": CONDITIONS.values(),
        }
    )
    assert conditions(read(table(*sheet["sample"]), samples=sheet)) == CONDITIONS


def test_maxquants_design_with_fractions_gives_conditions_by_its_experiments(notices):
    design = pd.DataFrame(
        [(f"r_{name}_{part}", part, name, False) for name, part in product(SAMPLES, (1, 2))],
        columns=["Name", "Fraction", "Experiment", "PTM"],
    )
    assert conditions(read(table(*SAMPLES), samples=design)) == CONDITIONS
    organs = design.replace(dict(zip(SAMPLES, ["liver", "lung", "gut", "skin"], strict=True)))
    assert "condition" not in read(table(*organs["Experiment"].unique()), samples=organs).samples
    assert "sheet-without-conditions" in notices.codes


def test_an_msstats_annotation_may_have_a_row_for_each_fraction():
    sheet = pd.DataFrame(
        [(f"r_{name}_{part}", name[:2], name, name, part) for name, part in product(SAMPLES, (1, 2))],
        columns=["Raw.file", "Condition", "BioReplicate", "Experiment", "Fraction"],
    )
    assert conditions(read(table(*SAMPLES), samples=sheet)) == CONDITIONS


def test_metamorpheus_names_its_proteins_columns_by_condition_and_replicate():
    rows = [(f"{name}{part}.raw", name[:2], name[-1], part, 1) for name, part in product(SAMPLES, (1, 2))]
    design = pd.DataFrame(rows, columns=["FileName", "Condition", "Biorep", "Fraction", "Techrep"])
    assert conditions(read(table(*(f"Intensity_{name}" for name in SAMPLES)), samples=design)) == CONDITIONS


def test_the_design_of_openms_may_have_two_tables(tmp_path):
    text = """
    Fraction_Group | Fraction | Spectra_Filepath | Label | Sample
    1 | 1 | w.mzML | 1 | 2
    2 | 1 | x.mzML | 1 | 1

    Sample | MSstats_Condition | MSstats_BioReplicate
    1 | ko | 1
    2 | wt | 2
    """
    assert list(conditions(read(table("w", "x"), samples=write(tmp_path, text))).values()) == ["wt", "ko"]


def spectra(channels, experiment=None):
    """Two mixtures of two fractions. A file's reporters are its number times 100, 1,000 and 10,000."""
    rows = [
        {
            "Raw file": file,
            **{
                f"Reporter intensity {channel}": number * 10 ** (2 + at)
                for at, channel in enumerate(channels)
            },
        }
        for number, file in enumerate(["m1f1", "m1f2", "m2f1", "m2f2"], start=1)
    ]
    evidence = pd.DataFrame(rows).assign(
        **{"Modified sequence": "AK", "Charge": 2, "Leading razor protein": "P1"}
    )
    return evidence if experiment is None else evidence.assign(Experiment=experiment)


def annotation(channels, levels=("wt", "ko", "Empty")):
    rows = [
        (f"m{mixture}f{fraction}.raw", fraction, 1, channel, level, f"m{mixture}", f"{level}{mixture}")
        for mixture, fraction in product((1, 2), (1, 2))
        for channel, level in zip(channels, levels, strict=True)
    ]
    names = ["Run", "Fraction", "TechRepMixture", "Channel", "Condition", "Mixture", "BioReplicate"]
    return pd.DataFrame(rows[::-1], columns=names)


@pytest.mark.parametrize("experiment", [None, "all", ["m1", "m1", "m2", "m2"]])
@pytest.mark.parametrize(
    ("exported", "listed"),
    [
        ([0, 1, 2], ["channel.0", "channel.1", "channel.2"]),
        ([1, 2, 3], ["channel.0", "channel.1", "channel.2"]),
        ([1, 2, 3], ["126", "127N", "127C"]),
    ],
)
def test_an_msstatstmt_annotation_sums_fractions_and_drops_empty_channels(exported, listed, experiment):
    read_in = read(spectra(exported, experiment), samples=annotation(listed))
    assert_values(read_in, {"AK/2": [300, 3000, 700, 7000]})
    assert read_in.samples[["condition", "mixture", "replicate"]].to_numpy().tolist() == [
        ["wt", "m1", "wt1"],
        ["ko", "m1", "ko1"],
        ["wt", "m2", "wt2"],
        ["ko", "m2", "ko2"],
    ]


def test_channels_are_matched_by_order_only_if_there_are_as_many(notices):
    read(spectra([1, 2, 3]), samples=annotation(["126", "127N", "127C"]))
    assert notices.one("channels-matched-by-order").facts["channels"] == {
        "126": "1",
        "127N": "2",
        "127C": "3",
    }
    with pytest.raises(InputError, match="Write them as the table does"):
        read(spectra([1, 2, 3, 4]), samples=annotation(["126", "127N", "127C"]))


def test_reference_channels_stay_with_a_warning(notices):
    experiment = read(spectra([1, 2, 3]), samples=annotation([1, 2, 3], ["wt", "ko", "Norm"]))
    assert list(experiment.samples["condition"]) == ["wt", "ko", "Norm"] * 2
    assert notices.one("reference-channels-kept").facts["condition"] == "Norm"


@pytest.mark.parametrize(
    "header", ["Reporter intensity corrected {number} {mixture}", "Abundance: F{file}: {label}, Sample"]
)
def test_an_annotation_fits_the_table_of_proteins_too(header):
    """Proteome Discoverer's has no names of files or mixtures, so it can be matched for one mixture only."""
    mixtures = ["m1", "m2"] if "mixture" in header else ["m1"]
    names = [
        header.format(number=number, label=label, mixture=mixture, file=1)
        for mixture in mixtures
        for number, label in enumerate(["126", "127N", "128"], start=1)
    ]
    sheet = annotation(["TMT6_126", "TMT6_127", "TMT6_128C"])
    experiment = read(table(*names), samples=sheet[sheet["Mixture"].isin(mixtures)])
    assert_values(experiment, {"P1": [100, 200, 400, 500][: 2 * len(mixtures)]})
    assert list(experiment.samples["condition"]) == ["wt", "ko"] * len(mixtures)


@pytest.mark.parametrize(
    ("names", "guessed"),
    [
        ("pat1-N pat1-T pat2-N pat2-T", ""),
        ("C3L-004-N C3L-004-T C3N-011-N C3N-011-T", ""),
        ("patient1_1 patient1_2 patient2_1 patient2_2", ""),
        ("donor1_A donor1_B donor2_A donor2_B", ""),
        ("mouse1_day1 mouse1_day7 mouse2_day1 mouse2_day7", ""),
        ("P1_T0 P1_T1 P2_T0 P2_T1", ""),
        ("PatientA_1 PatientA_2 PatientB_1 PatientB_2", ""),
        ("JS_N JS_T MK_N MK_T", ""),
        ("p53_KO_1 p53_KO_2 p21_KO_1 p21_KO_2", "p53_KO p53_KO p21_KO p21_KO"),
        ("Rat_3mo_1 Rat_3mo_2 Rat_9mo_1 Rat_9mo_2", "Rat_3mo Rat_3mo Rat_9mo Rat_9mo"),
        ("d0_A d0_D d7_A d7_B", "d0 d0 d7 d7"),
        ("WT_mouse1_1 WT_mouse1_2 KO_mouse2_1 KO_mouse2_2", ""),
        ("rep1_day1 rep1_day2 rep2_day1 rep2_day2", ""),
        ("1_uM 10_uM 1_mM 10_mM", ""),
        ("P0_rep1 P0_rep2 P7_rep1 P7_rep2", "P0 P0 P7 P7"),
        ("LPS-_1 LPS-_2 LPS_1 LPS_2", "LPS- LPS- LPS LPS"),
        ("WT_M WT_F KO_M KO_F", "WT WT KO KO"),
        ("ng50_A ng50_B ng500_A ng500_B", "ng50 ng50 ng500 ng500"),
        ("P7_1 P7_2 P21_1 P21_2", "P7 P7 P21 P21"),
        ("day1_mouse1 day1_mouse2 day7_mouse3 day7_mouse4", "day1_mouse day1_mouse day7_mouse day7_mouse"),
        ("N_pat1 N_pat2 T_pat1 T_pat2", "N_pat N_pat T_pat T_pat"),
    ],
)
def test_subjects_are_never_guessed_as_conditions(names, guessed):
    assert list(read(table(*names.split())).samples.get("condition", [])) == guessed.split()


def test_mixtures_are_never_guessed_as_conditions():
    names = [f"Reporter intensity {channel} plex{plex}" for plex, channel in product((1, 2), (1, 2))]
    assert list(read(table(*names)).samples.columns) == ["mixture"]


@pytest.mark.parametrize(
    "header",
    ["Abundance.F{}.na.Sample.{}", "Abundance F{} n a Sample {} n a", "Abundance: F{}: n/a, Sample, n/a, {}"],
)
def test_discoverers_unset_label_is_no_part_of_the_condition(header):
    names = [header.format(number, level) for number, level in enumerate(["wt", "wt", "nab", "nab"], start=1)]
    assert list(read(table(*names)).samples["condition"]) == ["wt", "wt", "nab", "nab"]


@pytest.mark.parametrize(
    ("names", "doubtful"),
    [
        ("WT_0 WT_6 WT_24 KO_0 KO_6 KO_24", True),
        ("WT_day1 WT_day2 KO_day1 KO_day2", True),
        ("CRC1-A CRC1-B CRC2-A CRC2-B CRC3-A CRC3-B", True),
        ("P01_1 P01_2 P02_1 P02_2", True),
        ("wt_1 wt_2 ko_1 ko_2 oe_1 oe_2", False),
        ("wt_104 wt_109 ko_211 ko_230", False),
    ],
)
def test_a_guess_that_may_pool_times_or_compare_subjects_is_a_warning(names, doubtful, notices):
    assert "condition" in read(table(*names.split())).samples
    assert ("doubtful-conditions" in notices.codes) == doubtful


def fragpipe_spectra():
    evidence = spectra(["126", "127N", "127C"])
    channels = evidence.filter(like="Reporter").rename(
        columns=lambda name: name.replace("Reporter intensity", "Channel")
    )
    return channels.assign(
        Spectrum=evidence["Raw file"] + ".5.5.2", Peptide="AK", Charge=2, Protein="P1", **{"Is Unique": True}
    )


def test_an_annotation_parts_the_mixtures_of_one_fragpipe_table(notices):
    assert_values(
        read(fragpipe_spectra(), samples=annotation(["126", "127N", "127C"])),
        {"AK/2": [300, 3000, 700, 7000]},
    )
    assert not notices
    assert_values(read(fragpipe_spectra()), {"AK/2": [1000, 10000, 100000]})
    assert "raw-files-as-one-mixture" in notices.codes


def test_labelled_files_that_may_be_fractions_are_not_silently_mixtures(notices):
    read(spectra([1, 2, 3], ["m1", "m1", "m2", "m2"]).assign(Fraction=[1, 2, 1, 2]))
    assert not notices
    assert len(read(spectra([1, 2, 3])).samples) == 12
    assert "raw-files-as-mixtures" in notices.codes


def test_an_annotation_may_go_by_mixture_alone():
    sheet = annotation([1, 2, 3]).drop(columns=["Run", "Fraction"]).drop_duplicates()
    experiment = read(spectra([1, 2, 3], ["m1", "m1", "m2", "m2"]), samples=sheet)
    assert_values(experiment, {"AK/2": [300, 3000, 700, 7000]})
    assert list(experiment.samples["mixture"]) == ["m1", "m1", "m2", "m2"]
    with pytest.raises(InputError, match=r"the table has the mixtures 'x', 'y'.*Add a column 'Experiment'"):
        read(spectra([1, 2, 3], list("xxyy")), samples=sheet)


def test_a_mistyped_label_does_not_shift_the_other_channels():
    with pytest.raises(InputError, match="Write them as the table does"):
        read(spectra([1, 2, 3]), samples=annotation(["128N", "127N", "127C"]))


def test_injections_of_a_mixture_can_be_averaged():
    sheet = annotation([1, 2, 3]).assign(TechRepMixture=lambda rows: rows["Fraction"], Fraction=1)
    injections = read(spectra([1, 2, 3]), samples=sheet)
    assert len(injections.samples) == 8
    assert_values(combine_samples(injections, "replicate", "sum"), {"AK/2": [300, 3000, 700, 7000]})


def test_a_design_that_contradicts_the_export_is_pointed_out(notices):
    design = pd.DataFrame(
        {
            "Name": ["m1f1", "m1f2", "m2f1", "m2f2"],
            "Fraction": [1, 2, 1, 2],
            "Experiment": ["a_1", "b_1", "b_1", "a_1"],
        }
    )
    evidence = spectra([], ["a_1", "a_1", "b_1", "b_1"]).assign(Intensity=100, Fraction=design["Fraction"])
    read(evidence, samples=design)
    assert notices.one("sheet-columns-disagree").facts["names"] == ["m2f2", "m1f2"]


def test_a_sheets_channels_come_before_its_numbering_of_the_samples():
    sheet = pd.DataFrame({"Sample": [1, 2, 3], "Channel": ["127C", "126", "127N"], "condition": list("cab")})
    experiment = read(table(*(f"Reporter intensity {number}" for number in (1, 2, 3))), samples=sheet)
    assert list(experiment.samples["condition"]) == list("abc")


def test_a_typed_sheet_of_channels_keeps_its_injections_and_its_empty_vector():
    sheet = annotation([1, 2, 3]).drop(columns=["Fraction", "TechRepMixture"])
    assert list(read(spectra([1, 2, 3]), samples=sheet).samples["condition"]) == ["wt", "ko", "Empty"] * 4


def test_the_sheet_of_one_mixture_is_not_taken_for_anothers():
    sheet = pd.DataFrame({"Mixture": "F1", "Channel": ["126", "127N"], "Condition": ["wt", "ko"]})
    with pytest.raises(InputError, match="the table has the mixtures 'F2'"):
        read(table("Abundance: F2: 126, Sample", "Abundance: F2: 127N, Sample"), samples=sheet)
