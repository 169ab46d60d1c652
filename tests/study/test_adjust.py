"""Sites, less their protein's change."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import baldur_fast as bf
from support.studies import calls, changes, coverage, groups, study

IN_B = np.repeat([0, 1], 4)
OF_PROTEIN = changes(150, 40, 2.0)
OWN = np.where(np.arange(300) % 10 == 0, changes(300, 300, 2.0), 0)


def renamed(source, ids, proteins):
    features = pd.DataFrame({"protein": proteins}, ids)
    return bf.Experiment(source.values.set_axis(ids), source.samples, features, "log2")


NAMES = [f"P{number}" for number in range(150)]
PROTEINS = renamed(study(groups(4), np.outer(OF_PROTEIN, IN_B), seed=1), NAMES, NAMES)
SITES = renamed(
    study(groups(4), np.outer(np.repeat(OF_PROTEIN, 2) + OWN, IN_B)),
    [f"P{row // 2}_S{row}" for row in range(300)],
    np.repeat(NAMES, 2),
)


def analysed(source, method="linear", **arguments):
    return bf.analyze(source, method=method, **arguments)


@pytest.mark.parametrize(
    "methods",
    [("linear", "ttest"), ("ttest", bf.Baldur(engine="exact")), (bf.Baldur(engine="exact"),) * 2],
    ids=str,
)
def test_the_numbers_are_those_of_msstatsptm(methods):
    sites, proteins = analysed(SITES, methods[0]), analysed(PROTEINS, methods[1])
    before = sites.table.copy()
    found = bf.adjust(sites, proteins).table
    one, two = sites.table, proteins.table.loc[np.repeat(range(150), 2)].reset_index(drop=True)
    lfc, variance = one["lfc"] - two["lfc"], one["lfc_sd"] ** 2 + two["lfc_sd"] ** 2
    df = variance**2 / (
        one["lfc_sd"] ** 4 / one.get("df", np.inf) + two["lfc_sd"] ** 4 / two.get("df", np.inf)
    )
    p = 2 * stats.t.sf(lfc.abs() / variance**0.5, df)
    np.testing.assert_allclose(found[["lfc", "lfc_sd", "df"]], np.c_[lfc, variance**0.5, df])
    np.testing.assert_allclose(found.get("p_value", found.get("err")), p)
    np.testing.assert_allclose(found["fdr"], stats.false_discovery_control(p))
    np.testing.assert_allclose(found["lfc_975"], lfc + stats.t.ppf(0.975, df) * variance**0.5)
    assert sites.table.equals(before) and "adjusted_for" not in sites.info


def test_a_site_without_its_protein_keeps_its_numbers_and_says_so():
    sites = analysed(SITES)
    values = PROTEINS.values[1:].copy()
    values.iloc[0, :4] = np.nan
    found = bf.adjust(sites, analysed(bf.Experiment(values, PROTEINS.samples, scale="log2"))).table
    numbers = ["lfc", "lfc_sd", "lfc_025", "lfc_975", "p_value", "statistic", "df"]
    pd.testing.assert_frame_equal(found.loc[:3, numbers], sites.table.loc[:3, numbers])
    assert found["status"][:5].tolist() == ["not adjusted: its protein has no number"] * 4 + ["ok"]


def test_groups_reversed_contrasts_and_saved_results_match_too(tmp_path):
    expected = bf.adjust(analysed(SITES), analysed(PROTEINS)).table["lfc"]
    grouped = [
        f"sp|{name}|X_HUMAN;Q{name}" if row % 2 else f"Q{name};{name}" for row, name in enumerate(NAMES)
    ]
    analysed(renamed(PROTEINS, grouped, grouped), contrasts="a - b").save(tmp_path / "proteins")
    by_id_alone = analysed(bf.Experiment(SITES.values, SITES.samples, scale="log2"))
    found = bf.adjust(by_id_alone, bf.load_result(tmp_path / "proteins"))
    np.testing.assert_allclose(found.table["lfc"], expected)
    found.save(tmp_path)
    pd.testing.assert_frame_equal(bf.load_result(tmp_path).table, found.table)


def test_what_cannot_be_adjusted_is_refused():
    sites, proteins = analysed(SITES), analysed(PROTEINS)
    strangers = [f"X{name}" for name in NAMES]
    for arguments, cause in [
        ((proteins, sites), "several rows for a protein"),
        ((sites, PROTEINS), "not of the type Experiment"),
        ((analysed(SITES, "ropeca"), proteins), "pooled into proteins"),
        ((bf.adjust(sites, proteins), proteins), "adjusted already"),
        ((sites, analysed(PROTEINS, contrasts={"b - a": "2*b - 2*a"})), "not tested for the sites' contrast"),
        ((sites, analysed(renamed(PROTEINS, strangers, strangers))), "No site's protein"),
    ]:
        with pytest.raises(bf.InputError, match=cause):
            bf.adjust(*arguments)


@pytest.mark.parametrize("flags", ["--report", "--method joint", "--exclude s0 --min-lfc 0.3"])
def test_the_command_finds_the_sites_that_change_by_themselves(command, flags):
    peptides = study(groups(4), np.outer(OF_PROTEIN, IN_B), peptides=3, seed=2)
    command.write(SITES, annotation=["protein"]).write(peptides, "p.csv", annotation=["protein"])
    assert command.notices(f"--proteins {{}}/p.csv {flags}") == []
    true, false = calls(command.table, OWN)
    assert true >= 26 and false <= 4 and coverage(command.table, OWN) > 0.9
    command(flags.replace("--report", ""))
    assert calls(command.table, OWN)[1] > 50


def test_the_command_takes_the_proteins_in_any_order_but_not_in_the_sites_place(command):
    backwards = bf.Experiment(PROTEINS.values.iloc[:, ::-1], PROTEINS.samples, PROTEINS.features, "log2")
    command.write(backwards, "p.csv").write(SITES, annotation=["protein"])
    command.write_sheet(SITES.samples.replace("a", "ctrl"))
    assert command.notices("--proteins {}/p.csv") == [] and calls(command.table, OWN)[0] >= 26
    assert "holds modification sites" in command("--proteins {}/t.csv", table="p.csv", status=2)
    assert "wide-adjusted-errors" in command.codes("--proteins {}/p.csv --method baldur --engine exact")
    assert "f-test-not-adjusted" in command.codes("--proteins {}/p.csv --anova")
