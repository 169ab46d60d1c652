import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baldur_fast.core.errors import InputError
from baldur_fast.design import build_design

CROSSED = pd.DataFrame({"genotype": list("aaaaabbbbbb"), "treatment": list("xxxyyxxyyyy")})


def one_factor(levels, contrasts=None):
    return build_design(pd.DataFrame({"condition": list(levels) * 2}), "~ condition", contrasts)


def estimates(design, values):
    return np.linalg.lstsq(design.matrix, np.asarray(values, dtype=float))[0] @ design.weights


def test_the_default_is_every_pair_later_minus_earlier():
    design = one_factor(["fmol25", "fmol50", "fmol100"])
    assert design.contrast_names == ("fmol50 - fmol25", "fmol100 - fmol25", "fmol100 - fmol50")
    np.testing.assert_array_equal(design.weights.T, [[-1, 1, 0], [-1, 0, 1], [0, -1, 1]])


@pytest.mark.parametrize(
    ("levels", "expression"),
    [
        (["6A", "6B"], "6B - 6A"),
        (["fmol5", "fmol12.5"], "fmol12.5-fmol5"),
        (["5", "12.5"], "condition[12.5] - condition[5]"),
        (["5", "12.5"], "`12.5` - `5`"),
        (["wt 1", "ko-1"], "`ko-1` - condition[wt 1]"),
        (["1:25", "1:12"], "`1:12` - 1:25"),
        (["kälte", "wärme"], "wärme − kälte"),
        (["if", "None"], "None - if"),
        (["a", "b"], "-(a - b)"),
        (["a", "b"], "2 * (b - a) / 4 + b * 5e-1 - .5 * a"),
    ],
)
def test_levels_can_be_typed_whatever_they_look_like(levels, expression):
    np.testing.assert_allclose(one_factor(levels, expression).weights.T, [[-1, 1]])


@pytest.mark.parametrize(
    ("expression", "weights"),
    [
        ("b - a", [-0.5, -0.5, 0.5, 0.5]),
        ("treatment[y] - x", [-0.5, 0.5, -0.5, 0.5]),
        ("b:y - b:x", [0, 0, -1, 1]),
        ("y:b - `b:x`", [0, 0, -1, 1]),
        ("genotype[b]:treatment[y] - a", [-0.5, -0.5, 0, 1]),
    ],
)
def test_a_level_is_the_unweighted_mean_of_its_cells(expression, weights):
    design = build_design(CROSSED, "~ genotype * treatment", expression)
    np.testing.assert_array_equal(design.weights.T, [weights])
    assert design.notices == ()


def test_named_contrasts_can_be_used_by_later_ones():
    by_name = {"inA": "a:y - a:x", "in B": "b:y - b:x", "interaction": "`in B` - inA"}
    for contrasts in (by_name, [f"{name} = {expression}" for name, expression in by_name.items()]):
        design = build_design(CROSSED, "~ genotype * treatment", contrasts)
        assert design.contrast_names == tuple(by_name)
        np.testing.assert_array_equal(design.weights[:, 2], [1, -1, -1, 1])


def test_a_contrast_named_after_a_level_does_not_hide_it():
    np.testing.assert_array_equal(one_factor("abc", {"b": "b - a", "c": "c - b"}).weights[:, 1], [0, -1, 1])


def test_weights_that_sum_to_zero_only_up_to_rounding_are_accepted():
    design = one_factor("abcd", ["(b + c + d)/3 - a", "0.1*a + 0.2*a - 0.3*a + b - c"])
    np.testing.assert_allclose(design.weights[:, 0], [-1, 1 / 3, 1 / 3, 1 / 3])
    np.testing.assert_array_equal(design.weights[:, 1], [0, 1, -1, 0])


def test_levels_of_an_additive_factor_can_be_compared():
    values = 10 + 2 * (CROSSED["genotype"] == "b") + 3 * (CROSSED["treatment"] == "y")
    design = build_design(CROSSED, "~ genotype + treatment", ["b - a", "y - x", "b:y - a:x"])
    np.testing.assert_allclose(estimates(design, values), [2, 3, 5])
    np.testing.assert_array_equal(design.weights[2], [0, 1, 1])


def test_a_level_is_averaged_over_an_interaction_outside_the_cells():
    sheet = pd.MultiIndex.from_product([list("ab"), list("xy"), list("pqr")]).to_frame(
        index=False, name=["g", "t", "k"]
    )
    values = 6.0 * ((sheet["g"] == "b") & (sheet["k"] == "r"))
    design = build_design(sheet, "~ (g + t + k)^2", ["b - a", "b:r - a:r", "b:p - a:p", "r - p"])
    np.testing.assert_allclose(estimates(design, values), [2, 6, 0, 3], atol=1e-12)


def test_groups_with_their_own_slopes_are_compared_at_the_mean_of_the_covariate():
    sheet = pd.DataFrame({"g": list("aaabbb"), "age": [10, 20, 30, 40, 50, 90]})
    values = np.where(sheet["g"] == "b", 0.1 * sheet["age"], 0)
    np.testing.assert_allclose(estimates(build_design(sheet, "~ g * age"), values), [4])


def test_a_level_that_two_factors_share_needs_its_factor():
    sheet = CROSSED.replace({"a": "ctrl", "x": "ctrl"})
    with pytest.raises(InputError, match=r"genotype\[ctrl\] or treatment\[ctrl\]"):
        build_design(sheet, "~ genotype * treatment", "b - ctrl")
    with pytest.raises(InputError, match=r"treatment\[level\]"):
        build_design(sheet, "~ genotype + treatment", "y - ctrl")
    assert build_design(sheet, "~ genotype * treatment").contrast_names == ("b - genotype[ctrl]",)
    design = build_design(sheet, "~ genotype * treatment", "ctrl:y - ctrl:ctrl")
    np.testing.assert_array_equal(design.weights.T, [[-1, 1, 0, 0]])


def test_batches_may_be_named_like_conditions():
    sheet = pd.DataFrame({"condition": list("AABB"), "batch": list("ABAB")})
    np.testing.assert_array_equal(build_design(sheet, "~ condition + batch", "B - A").weights.T, [[-1, 1, 0]])


def test_an_empty_cell_does_not_mix_effects_silently():
    sheet, formula = CROSSED[:7], "~ genotype * treatment"
    mixed = build_design(sheet, formula, "b - a")
    np.testing.assert_array_equal(mixed.weights.T, [[-0.5, -0.5, 1]])
    assert (mixed.notices[0].code, mixed.notices[0].facts["factors"]) == (
        "contrast-mixes-effects",
        ["treatment"],
    )
    assert build_design(sheet, formula, "b:x - a:x").notices == ()
    with pytest.raises(InputError, match="'b:y', which has no sample"):
        build_design(sheet, formula, "b:y - b:x")


@pytest.mark.parametrize(
    ("contrasts", "message"),
    [
        ("treatd - ctrl", "Did you mean 'treated'"),
        ("condition[treatd] - ctrl", "Did you mean 'treated'"),
        ("conditon[treated] - ctrl", "Did you mean 'condition'"),
        ("`1:12` - ctrl", "names '1:12'"),
        ("ko-1 - ctrl", "as `ko-1`"),
        ("24 - ctrl", r"as condition\[24\]"),
        ("treated", "sum to 1"),
        ("treated - 0.999 * ctrl", "sum to 0.001"),
        ("treated - ctrl - 1", "plain number"),
        ("treated / ctrl", "ratio"),
        ("treated * ctrl", "only numbers"),
        ("(treated - ctrl) / 0", "divides by zero"),
        ("(treated - ctrl) * 1e999", "too large"),
        ("treated - treated", "cancels to zero"),
        ("treated:ctrl - ctrl", "two levels"),
        ("treated vs ctrl vs ctrl", "unexpected 'vs'"),
        ("treated -", "ends too early"),
        ("", "ends too early"),
        ("__import__('os').getcwd()", "no level"),
        (["d = treated - ctrl", "d = ctrl - treated"], "given twice"),
        (["d = d"], "no earlier contrast"),
        (["= treated - ctrl"], "name"),
        ([("treated", "ctrl")], "must be text"),
        ([], "is empty"),
        (3, "list or dict"),
        ("treated - ctrl" + " + 0" * 3000, "limit is 10,000"),
        ("(" * 31 + "treated - ctrl" + ")" * 31, "30 deep"),
        ("-" * 5000, "ends too early"),
        ([f"c{n} = treated - ctrl" for n in range(10_001)], "more than 10,000"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_contrast_is_refused_with_the_cause(contrasts, message):
    with pytest.raises(InputError, match=message):
        one_factor(["ctrl", "treated", "ko-1", "24"], contrasts)


SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)
ATOMS = st.sampled_from(
    ["a", "b", "x", "y", "b:y", "`a:x`", "treatment[y]", "(b-a)", "0", "2", "1e308", "1e-320"]
)
SIGNS = st.sampled_from([*"+-*/():=`[] ", "**"])
WELL_FORMED = st.recursive(
    ATOMS, lambda inner: st.tuples(inner, st.sampled_from("+--*/"), inner).map(lambda p: f"({''.join(p)})")
)


@SEEDED
@given(st.text(max_size=20) | st.lists(ATOMS | SIGNS, max_size=9).map("".join) | WELL_FORMED)
def test_any_text_gives_a_contrast_or_an_input_error(text):
    try:
        weights = build_design(CROSSED, "~ genotype * treatment", text).weights
    except InputError:
        return
    assert abs(weights.sum()) < 1e-8 * np.abs(weights).sum()


@SEEDED
@given(
    st.lists(
        st.text("ab1e.-:`[]= é\n", min_size=1, max_size=5).map(str.strip).filter(bool),
        min_size=2,
        max_size=2,
        unique=True,
    )
)
def test_default_names_parse_again_for_any_levels(levels):
    for contrasts in (None, one_factor(levels).contrast_names):
        np.testing.assert_array_equal(one_factor(levels, contrasts).weights.T, [[-1, 1]])
