"""F tests of each term given the others."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baldur_fast as bf
from support.studies import calls, changes, groups, sheet, study, with_values

FOLDER = Path(__file__).parents[1] / "reference" / "designs"
VALUES, SAMPLES = (pd.read_csv(FOLDER / f"{name}.csv", index_col=0) for name in ("values", "samples"))
SOURCE = bf.Experiment(VALUES, SAMPLES, scale="log2")
FROM_R = pd.read_csv(FOLDER / "type_2.csv")
REORDERED = {
    "~ group + batch + age": "~ numeric(age) + batch + group",
    "~ group * time + batch": "~ batch + group * time",
    "~ group * age + time": "~ time + group * numeric(age)",
    "~ group * time + subject": "~ group:time + subject + time + group",
}

pytestmark = pytest.mark.filterwarnings("ignore::baldur_fast.AnalysisWarning")


@pytest.mark.parametrize(("design", "written"), [*REORDERED.items(), *zip(REORDERED, REORDERED, strict=True)])
def test_each_term_is_tested_given_the_others_as_in_r_in_any_order(design, written):
    theirs = FROM_R[FROM_R["design"] == design].set_index(["feature", "term"])
    ours = bf.anova(SOURCE, design=written, sequential=False).set_index(["feature", "term"]).loc[theirs.index]
    whole = (theirs["df"] == theirs["df"].groupby("term").transform("max")) & (theirs["df"] > 0)
    assert (ours["status"] != "not estimable").tolist() == whole.tolist()
    whole &= theirs["df_residual"] > 1
    columns = ["df", "df_residual", "p_value"]
    np.testing.assert_allclose(ours.loc[whole, columns], theirs.loc[whole, columns], rtol=1e-9)


def test_the_mixed_tests_ignore_the_order_and_the_letter_case():
    first, second = (
        bf.anova(SOURCE, design=design, random=["subject"], sequential=False).set_index(["feature", "term"])
        for design in ("~ group * time + batch", "~ Batch + group * time")
    )
    np.testing.assert_allclose(first["p_value"], second.loc[first.index, "p_value"], rtol=1e-4)


def test_the_command_allows_for_a_batch_that_is_written_second(command):
    samples, truth = (
        sheet(condition=[*"a" * 8, *"b" * 8], batch=[*"xxxxxxyy", *"xxyyyyyy"]),
        changes(300, 30, 1.5),
    )
    batch = np.outer(np.random.default_rng(1).normal(size=300), samples["batch"] == "y")
    source = study(samples, np.outer(truth, samples["condition"] == "b") + batch)
    command.write(source)("--design '~ condition + batch' --anova --normalize none")
    true, false = calls(pd.read_csv(command.out / "anova.csv").query("term == 'condition'"), truth)
    assert true >= 28 and false <= 4
    assert calls(bf.anova(source, design="~ condition + batch").query("term == 'condition'"), truth)[1] > 50


def test_a_level_without_any_value_is_no_part_of_the_test():
    source = study(groups(3, "abc"), np.zeros((20, 9)))
    empty = with_values(source, np.where(np.arange(9) < 6, source.values, np.nan))
    expected = bf.anova(source.select(np.arange(9) < 6))["p_value"]
    np.testing.assert_allclose(bf.anova(empty, sequential=False)["p_value"], expected)


def test_pools_among_the_levels_draw_a_notice_whose_remedy_works(command):
    command.write(study(groups(4, ["a", "b", "QC"]), np.zeros((60, 12))))
    (notice,) = [one for one in command.notices("--anova") if one.code == "f-test-includes-pools"]
    flags = notice.remedy[notice.remedy.index("--") : -1]
    assert shlex.split(flags)[1::2] == ["s8", "s9", "s10", "s11"]
    assert command.codes(f"--anova {flags}") == []
