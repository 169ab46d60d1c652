import pandas as pd
import pytest

from baldur_fast.core.errors import InputError
from baldur_fast.design import build_design

AGES = ["34", "51,5", "60", "29", "44", "71", "38", "55", "62", "47", "34"]


def sheet(name, values):
    ids = [f"s{number}" for number in range(len(values))]
    return pd.DataFrame({"g": [*"ab"] * (len(values) // 2), name: values}, ids)


@pytest.mark.parametrize("text", [">89", "n.d.", "45 y", "unknown", "90+", "4O", "1.234,5", "pool", "3-Apr"])
@pytest.mark.parametrize("formula", ["~ g + age", "~ g * age", "~ g + Alter"])
def test_one_cell_of_text_is_refused_and_named(text, formula):
    name = formula.split()[-1]
    with pytest.raises(InputError) as refusal:
        build_design(sheet(name, [*AGES, text]), formula)
    assert all(part in str(refusal.value) for part in (repr(name), "'s11'", repr(text), f"C({name})"))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("age", [f"{age} y" for age in [*AGES, 80]]),
        ("age", [*range(55, 90), ">89"] * 4),
        ("age", [51, 58, 63, 66, 72, ">89"] * 2),
        ("crp", ["<LOD"] * 8 + [0.7, 2.5, 11, 4.1]),
        ("dose", [0.5, 1, 2.5] * 3 + [0.5, 1, "2.5 mg"]),
    ],
)
def test_so_is_text_that_is_common_or_stands_among_repeated_numbers(name, values):
    with pytest.raises(InputError, match="needs a number"):
        build_design(sheet(name, values), f"~ g + {name}")


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("batch", [1, 2, 3, "pool"] * 3),
        ("batch", [1, 2, 3] * 3 + [1, 2, "3b"]),
        ("dose", [0, 10, "ctrl"] * 4),
        ("dose", [0.1, 0.5, 2.5, "none"] * 3),
        ("dose", [0.1, 0.5, 2.5] * 3 + [0.1, 0.5, "QC"]),
        ("time", ["0.5 h", "2 h", "24 h"] * 4),
        ("age", [3, 12, 24, ">24"] * 3),
        ("age", ["20-29", "30-39", "40-49", "50+"] * 3),
        ("age", ["8w", "12w"] * 5 + ["8w", "16w"]),
        ("twins", [101, 205, "317b", 440, 512, 618] * 2),
    ],
)
def test_real_factors_of_numbers_and_text_stay_factors(name, levels):
    table = sheet(name, levels).assign(g=[*"aaaaaabbbbbb"])
    assert build_design(table, f"~ g + {name}").terms[name].shape[1] == len(set(levels)) - 1


def test_the_remedies_work():
    table = sheet("age", [*AGES[:4], "34", "60", "60", "29", "44", "44", "71", ">89"])
    assert build_design(table.iloc[:-1], "~ g + age").columns[2:] == ("age",)
    assert "age[>89]" in build_design(table, "~ g + C(age)").columns
    assert "age[>89]" in build_design(table.astype({"age": str}).astype("category"), "~ g + age").columns


def test_a_first_column_of_measurements_draws_its_notice_despite_the_text():
    assert "numbers-as-groups" in [
        one.code for one in build_design(sheet("age", [*AGES, ">89"]), "~ age").notices
    ]


def test_a_comma_that_may_separate_thousands_is_refused():
    counts = ["987", "1,234", "640", "2,050", "455", "1,800"]
    with pytest.raises(InputError, match=r"'1,234' for sample 's1'.*1234 or 1\.234"):
        build_design(sheet("cells", counts), "~ g + cells")
    decimals = build_design(sheet("cells", [*counts[:5], "1,8"]), "~ g + cells").matrix[:, 2]
    assert decimals[0] - decimals[1] == pytest.approx(987 - 1.234)
