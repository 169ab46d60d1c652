"""Repeated injections that only the runs' names reveal."""

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from baldur_fast.design.injections import sources_by_name
from support.studies import calls, changes, study, with_values

REPEATED = "repeated-injections"
TRUTH = changes(300, 30, 2.0)


def runs(form, biological=0.3, **columns):
    """Three samples in each of two conditions, each run twice. A column is given as a form too."""
    keys = [{"c": c, "s": s, "r": r, "l": "ab"[r - 1]} for c in "ab" for s in (1, 2, 3) for r in (1, 2)]
    cells = {
        name: [own.format(**key) for key in keys] for name, own in {"condition": "{c}", **columns}.items()
    }
    samples = pd.DataFrame(cells, [form.format(**key) for key in keys])
    source = study(samples, np.outer(TRUTH, np.repeat([0, 1], 6)), shared=0, own=0.15)
    shared = np.random.default_rng(1).normal(0, biological, (300, 6)).repeat(2, axis=1)
    return with_values(source, source.values.to_numpy() + shared)


def codes(experiment, method="linear", **arguments):
    return [one.code for one in bf.analyze(experiment, method=method, **arguments).notices]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("a1_tech1 a1_tech2 a2_tech1", "a1 a1 -"),
        ("wt1-inj1.raw wt1-inj3.raw wt2-inj1.raw", "wt1 wt1 -"),
        ("m1_TR1_DIA m1_TR2_DIA m2_TR1_DIA m2_TR2_DIA", "m1_DIA m1_DIA m2_DIA m2_DIA"),
        ("wt_1 wt_1_techrep2 wt_2 wt_2.rerun wt_3", "wt_1 wt_1 wt_2 wt_2 -"),
        ("0301_07_m1_inj1 0302_11_m1_inj2 0301_08_m2_inj1", "m1 m1 -"),
        ("wt_1 wt_2 wt_2_b", "- wt_2 wt_2"),
        ("wt_C_1 wt_C_2 wt_D_1 wt_D_2", "wt_C wt_C wt_D wt_D"),
        ("ctrl_1 ctrl_2 ctrl_3", "- - -"),
        ("ctrl_rep1 ctrl_rep2 QC_inj1 QC_inj2", "- - - -"),
        ("m1_t1 m1_t2 m2_t1 m2_t2", "- - - -"),
        ("m1_day_1 m1_day_2 m2_day_1 m2_day_2", "- - - -"),
        ("wt_inj01 wt_inj02 wt_inj03", "- - -"),
    ],
)
def test_runs_are_grouped_by_their_names(names, expected):
    labels = sources_by_name(pd.DataFrame({"condition": "one"}, names.split())).labels
    assert labels.replace("", "-").tolist() == expected.split()


@pytest.mark.parametrize("with_sheet", [True, False])
def test_the_remedy_works_as_written_with_or_without_a_sheet(command, with_sheet):
    command.write(runs("{c}{s}_inj{r}"), sheet=with_sheet)
    (found,) = command.notices()
    assert found.code == REPEATED and "--average names" in found.remedy
    assert calls(command.table, TRUTH)[1] > 15
    assert command.codes("--average names") == []
    true, false = calls(command.table, TRUTH)
    assert true >= 28 and false <= 3


@pytest.mark.parametrize("form", ["{c}{s}_{r}", "{c}_{s}_{l}", "{c}{s}{l}", "{c}_m{s}_run{r}"])
def test_the_intensities_decide_where_the_names_do_not(form):
    repeated = runs(form)
    assert codes(repeated) == [REPEATED] and codes(runs(form, biological=0)) == []
    averaged = bf.combine_samples(repeated, "names")
    np.testing.assert_allclose(averaged.values, repeated.values.to_numpy().reshape(300, 6, 2).mean(axis=2))
    assert codes(averaged) == []


def test_a_source_that_the_sheet_or_the_model_has_needs_no_second_notice():
    named = runs("{c}{s}_tech{r}", mouse="{c}{s}")
    assert codes(named) == ["technical-replicates"]
    assert codes(named, bf.Joint(block="mouse")) == []


def test_time_points_and_the_channels_of_a_plex_are_no_injections():
    # The design does leave their subjects out.
    assert codes(runs("{c}{s}_t{r}")) == ["correlated-samples"]
    plexes = pd.DataFrame({"condition": list("aabb") * 2}, [f"M{m}_{n}" for m in (1, 2) for n in range(4)])
    assert (sources_by_name(plexes).labels == "").all()


def test_the_remedy_names_a_term_that_averaging_would_lose():
    result = bf.analyze(runs("{c}{s}_inj{r}", day="d{r}"), design="~ condition + day", method="linear")
    assert [one.code for one in result.notices] == [REPEATED] and "'day'" in result.notices[0].remedy


def test_pools_are_exempt_and_one_sample_of_each_condition_cannot_be_averaged():
    def named(names, conditions):
        samples = pd.DataFrame({"condition": conditions.split()}, names.split())
        return codes(study(samples, np.zeros((300, len(samples)))))

    assert named("a1 a2 a3 b1 b2 b3 QC_inj1 QC_inj2 QC_inj3", "a a a b b b QC QC QC") == []
    assert named("a_1 a_2 a_3 b_TR1 b_TR2 b_TR3", "a a a b b b") == []
    assert named("a_inj1 a_inj2 a_inj3 b_inj1 b_inj2 b_inj3", "a a a b b b") == ["only-injections"]


def test_sites_may_be_injected_twice_and_their_proteins_once(command):
    sites = runs("{c}{s}_inj{r}")
    proteins = bf.combine_samples(sites, "names")
    command.write(proteins, "p.csv", sheet=False).write(sites, sheet=False)
    assert command.codes("--proteins {}/p.csv --average names") == []
