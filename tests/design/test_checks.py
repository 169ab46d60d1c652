import numpy as np
import pandas as pd
import pytest

from baldur_fast.core.errors import InputError
from baldur_fast.design import build_design


def sheet(**columns):
    frame = pd.DataFrame({name: list(values) for name, values in columns.items()})
    return frame.set_axis([f"s{number}" for number in range(len(frame))])


@pytest.mark.parametrize(
    ("samples", "formula", "message"),
    [
        (pd.DataFrame(index=["s0", "s1"]), "~ condition", "Give a sample sheet"),
        (sheet(group="aabb"), "~ condition", "'condition', but the sample sheet has only 'group'"),
        (sheet(g=["a", "a", None, "b", " "]), "~ g", "blank for 's2', 's4'"),
        (sheet(g="aabb", age=[30, np.nan, 41, 52]), "~ g + age", "blank for 's1'"),
        (sheet(g="aabbb", age=["30", "NA", "41", "52", "9"]), "~ g + age", "number for sample 's1'"),
        (sheet(g="aaaa"), "~ g", "same 'g'"),
        (sheet(g="aabb", batch="1111"), "~ g + batch", "same 'batch'"),
        (sheet(g="aabb", age="1111"), "~ g + numeric(age)", "same 'age'"),
        (sheet(g="abc"), "~ g", "Add replicates"),
        (sheet(g="aabb", subject="1212"), "~ g * subject", r"'~ g \+ subject'"),
        (sheet(g="aab", batch="121"), "~ g + batch", "no residual degrees of freedom"),
        (sheet(g="aaabbb", subject="123456"), "~ g + subject", "'g', 'subject' are confounded"),
        (sheet(g="aaaabbbb", subject="11223344"), "~ g + subject", "'g', 'subject' are confounded"),
        (sheet(g="aaabbb", k="pqpqpq", lab="xxxyyy"), "~ g + k + lab", "terms 'g', 'lab' are confounded"),
        (sheet(g="aaabbb", k="pqpqpq", lab="xyxyxy"), "~ g + k + lab", "terms 'k', 'lab' are confounded"),
        (sheet(g="aabbcc", dose="112244"), "~ g + numeric(dose)", "'g', 'dose' are confounded"),
    ],
)
def test_an_unusable_design_is_refused_with_the_cause(samples, formula, message):
    with pytest.raises(InputError, match=message):
        build_design(samples, formula)


def test_pairing_removes_large_subject_offsets():
    design = build_design(sheet(treatment="ccccTTTT", subject=[1, 2, 3, 4] * 2), "~ treatment + subject")
    values = np.tile([0.0, 40, -25, 7], 2) + np.repeat([0, 0.5], 4)
    coefficients = np.linalg.lstsq(design.matrix, values)[0]
    np.testing.assert_allclose(design.matrix @ coefficients, values, atol=1e-12)
    np.testing.assert_allclose(coefficients @ design.weights, [0.5])
    assert design.notices == ()


def test_subjects_nested_in_groups_allow_contrasts_within_subjects_only():
    samples, formula = (
        sheet(group="aaaabbbb", time="xyxyxyxy", subject="11223344"),
        "~ group * time + subject",
    )
    design = build_design(samples, formula, ["b:y - b:x", "(b:y - b:x) - (a:y - a:x)"])
    values = np.repeat([5.0, -9, 30, 2], 2) + np.array([0, 1, 0, 1, 0, 3, 0, 3])
    np.testing.assert_allclose(np.linalg.lstsq(design.matrix, values)[0] @ design.weights, [3, 2])
    assert design.notices[0].code == "terms-overlap"
    with pytest.raises(InputError, match="'group:time', 'subject' are confounded"):
        build_design(samples, formula, "b - a")


@pytest.mark.parametrize(
    ("name", "labels", "formula"),
    [
        ("BioReplicate", "11223344", "~ g"),
        ("preparation", "11221122", "~ g"),
        ("subject", "11221122", "~ g + subject"),
        ("patient_id", "11234567", "~ g"),
        ("flask", "ppqqrrss", "~ g"),
        ("comment[technical replicate]", "12121212", "~ g"),
    ],
)
def test_technical_replicates_are_not_counted_silently(name, labels, formula):
    (notice,) = build_design(sheet(g="aaaabbbb", **{name: labels}), formula).notices
    assert (notice.code, notice.facts["columns"]) == ("technical-replicates", [name])
    assert "Mixed(random=" in notice.remedy


def test_ordinary_extra_columns_raise_no_warning():
    samples = sheet(
        g="aaaabbbb",
        label="xxxxyyyy",
        batch="12121212",
        patient_sex="mmffmmff",
        BioReplicate="12341234",
        technical_replicate="11111111",
        note=[None] * 8,
        file="stuvwxyz",
    )
    assert build_design(samples, "~ g").notices == ()


@pytest.mark.parametrize(("level", "code"), [("Ctrl", "levels-look-alike"), ("NA", "missing-as-level")])
def test_a_level_that_looks_like_a_slip_is_pointed_out(level, code):
    (notice,) = build_design(sheet(g=["ctrl", "ctrl", level, "drug", "drug"]), "~ g").notices
    assert notice.code == code
