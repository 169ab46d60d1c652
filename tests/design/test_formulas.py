import logging
import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baldur_fast.core.errors import InputError
from baldur_fast.design import build_design

SHEET = pd.DataFrame(
    {
        "genotype": list("aaaaaabbbbbb"),
        "treatment": list("xxxyyyxxxyyy"),
        "batch": list("123123123123"),
        "age": ["34", "51.5", "60", "29", "44", "71", "38", "55", "62", "47", "33", "58"],
        "cell line": list("pqpqpqqpqpqp"),
    },
    index=[f"s{number}" for number in range(12)],
)


def same_span(left, right):
    ranks = {np.linalg.matrix_rank(matrix) for matrix in (left, right, np.hstack([left, right]))}
    return len(ranks) == 1


@pytest.mark.parametrize(
    "formula", ["~ genotype", "~ 0 + genotype", "~genotype-1", "~ 1 + genotype", "genotype"]
)
def test_one_factor_gives_cell_means_however_the_intercept_is_written(formula):
    design = build_design(SHEET, formula)
    assert design.cells == design.columns == ("a", "b")
    np.testing.assert_array_equal(design.matrix, np.repeat(np.eye(2), 6, axis=0))
    np.testing.assert_array_equal(design.cell_of_sample, np.repeat([0, 1], 6))
    assert design.notices == ()


@pytest.mark.parametrize(
    "formula",
    [
        "~ genotype * treatment + batch",
        "~ genotype + treatment + genotype:treatment + batch",
        "~ genotype:treatment + batch",
        "~ genotype + batch + genotype:treatment",
        "~ (genotype + treatment)^2 + batch",
        "~ genotype / treatment + batch",
    ],
)
def test_an_interaction_with_the_first_term_gives_the_cells(formula):
    design = build_design(SHEET, formula)
    assert design.factors == ("genotype", "treatment")
    assert design.columns == ("a:x", "a:y", "b:x", "b:y", "batch[2]", "batch[3]")
    np.testing.assert_array_equal(design.matrix[:, 4:], np.tile(np.eye(3)[:, 1:], (4, 1)))


@pytest.mark.parametrize(
    "formula",
    [
        "~ treatment + genotype + batch",
        "~ genotype + treatment * batch",
        "~ genotype + treatment:batch",
        "~ (genotype + treatment + batch)**2",
        "~ genotype * treatment - genotype:treatment",
        "~ genotype * age",
        "~ genotype + age + `cell line`",
    ],
)
def test_the_matrix_has_full_rank_and_spans_the_ordinary_model(formula):
    design = build_design(SHEET, formula)
    ordinary = formulaic.model_matrix(formula, SHEET.astype(object).astype({"age": float})).to_numpy()
    assert design.matrix.shape[1] == np.linalg.matrix_rank(design.matrix)
    assert same_span(design.matrix, ordinary)
    assert same_span(np.column_stack([np.ones(12), *design.terms.values()]), ordinary)


def test_anova_terms_are_treatment_coded_with_main_effects_first():
    terms = build_design(SHEET, "~ genotype * treatment + batch").terms
    assert list(terms) == ["genotype", "treatment", "batch", "genotype:treatment"]
    np.testing.assert_array_equal(terms["genotype"].T, [[0] * 6 + [1] * 6])
    np.testing.assert_array_equal(terms["genotype:treatment"].T, [[0] * 9 + [1] * 3])


def test_levels_come_in_order_of_appearance_or_of_the_categories():
    names = ["wt", "wt", "ko", "ko"]
    assert build_design(pd.DataFrame({"g": names}), "~ g").cells == ("wt", "ko")
    ordered = pd.Categorical(names, categories=["unused", "ko", "wt"])
    assert build_design(pd.DataFrame({"g": ordered}), "~ g").cells == ("ko", "wt")


@pytest.mark.parametrize("kind", [str, int, float])
def test_numbers_in_the_first_term_are_levels(kind):
    sheet = pd.DataFrame({"dose": [1, 2, 3] * 6, "time": np.repeat([0, 6, 24], 6)}).astype(kind)
    assert build_design(sheet, "~ dose").cells == ("1", "2", "3")
    assert len(build_design(sheet, "~ dose * time").cells) == 9


@pytest.mark.parametrize("as_text", [True, False])
@pytest.mark.parametrize(
    ("name", "values", "columns", "guessed"),
    [
        ("subject", [1, 2, 3, 4] * 2, 3, False),
        ("PatientID", [101, 205, 317, 440, 101, 205, 317, 512], 4, False),
        ("batch_no", [3, 5, 9, 9] * 2, 2, False),
        ("x", [1, 2, 3, 4] * 2, 3, True),
        ("x", [1, 2, 3, 4, 1, 2, 3, 5], 4, True),
        ("x", [34, 51.5, 60, 29] * 2, 1, False),
        ("x", [34, 51, 60, 29, 44, 71, 38, 55], 1, False),
        ("x", [34, 51, 60, 29, 44, 71, 38, 34], 1, True),
        ("age", [34, 51, 60, 29] * 2, 1, False),
        ("patient_age", [34, 51, 60, 29] * 2, 1, False),
        ("age group", [1, 2, 3, 3] * 2, 2, False),
    ],
)
def test_numbers_in_other_terms_are_labels_or_a_slope(name, values, columns, guessed, as_text, caplog):
    sheet = pd.DataFrame({"g": list("aaaabbbb"), name: [str(v) for v in values] if as_text else values})
    with caplog.at_level(logging.INFO, "baldur_fast"):
        design = build_design(sheet, f"~ g + `{name}`")
    assert design.terms[name].shape[1] == columns
    assert (name in caplog.text) != guessed
    assert [(one.code, one.facts["column"]) for one in design.notices] == [
        ("column-type-guessed", name)
    ] * guessed


def test_the_formula_can_force_either_kind():
    sheet = SHEET.assign(dose=["0.5", "1.5", "4"] * 4)
    assert build_design(sheet, "~ genotype + numeric(batch)").columns[2:] == ("batch",)
    assert build_design(sheet, "~ genotype + C(dose)").columns[2:] == ("dose[1.5]", "dose[4]")


def test_covariates_are_centred_and_may_have_decimal_commas():
    ages = SHEET["age"].astype(float)
    design = build_design(SHEET.replace("51.5", "51,5"), "~ genotype + age")
    np.testing.assert_allclose(design.matrix[:, 2], ages - ages.mean())


def test_a_design_pickles_and_leaves_the_sheet_alone():
    sheet = SHEET.copy()
    design = build_design(sheet, "~ genotype + age")
    pd.testing.assert_frame_equal(sheet, SHEET)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(design)).matrix, design.matrix)


@pytest.mark.parametrize(
    "template",
    ["~ genotype + {0}", "~ genotype + {{{0}}}", "~ C({0})", "~ genotype + I({0})", "~ genotype + `{0}`"],
)
def test_a_formula_runs_no_code(template, tmp_path):
    with pytest.raises(InputError):
        build_design(SHEET, template.format(f"open({str(tmp_path / 'ran')!r}, 'w')"))
    assert not any(tmp_path.iterdir())


def test_a_column_named_like_code_is_only_a_name():
    assert build_design(SHEET.rename(columns={"genotype": "1/0"}), "~ `1/0`").factors == ("1/0",)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ genotyp", "Did you mean 'genotype'"),
        ("~ cell line", "backticks"),
        ("~ 0", "names no column"),
        ("", "names no column"),
        (None, "must be a formula"),
        ("y ~ genotype", "nothing before"),
        ("~ genotype +", "ends in"),
        ("~ (genotype", "do not pair"),
        ("~ genotype + (1 | batch)", "mixed"),
        ("~ genotype + np.log(age)", "runs no code"),
        ("~ genotype + numeric(treatment)", "needs a number for sample 's0'"),
        ("~ genotype + C(age) + numeric(age)", "both"),
        ("~ genotype" + " " * 10_000, "limit is 10,000"),
        ("~ " + "(" * 31 + "genotype" + ")" * 31, "30 deep"),
        ("~ " + "*".join(f"f{n}" for n in range(60)), "1,000 terms"),
        ("~ ((genotype + treatment + batch)^9)^9", "1,000 terms"),
        ("~ " + "+".join(["batch"] * 201), "limit is 200"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_formula_is_refused_with_the_cause(formula, message):
    with pytest.raises(InputError, match=message):
        build_design(SHEET, formula)


NAMES = st.sampled_from(["genotype", "treatment", "batch", "age", "`cell line`", "C(age)", "numeric(batch)"])
SIGNS = st.sampled_from([*"+-*:/^()~|`01 .,[]{}'", "**", "2", "%in%"])
WELL_FORMED = st.recursive(
    NAMES | st.sampled_from("01"),
    lambda inner: (
        st.tuples(inner, st.sampled_from("++-*:/"), inner).map("".join)
        | inner.map("({})".format)
        | inner.map("({})^2".format)
    ),
    max_leaves=6,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=500)
@given(st.text(max_size=20) | st.lists(NAMES | SIGNS, max_size=9).map(" ".join) | WELL_FORMED)
def test_any_formula_gives_a_design_of_full_rank_or_an_input_error(formula):
    try:
        design = build_design(SHEET, formula)
    except InputError:
        return
    assert np.linalg.matrix_rank(design.matrix) == len(design.columns) < len(SHEET)
