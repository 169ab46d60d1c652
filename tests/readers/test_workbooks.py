"""Choosing a workbook's sheet."""

import openpyxl
import pytest
from click.testing import CliRunner

from baldur_fast import InputError, read
from baldur_fast.cli import main
from support.tables import assert_values, told, write

SETTINGS = [["name", "a", "b"], ["project", "demo", "demo"], ["queries", 5100, 5200], ["job", 1, 2]]
PROTEINS = [["accession", "abundance_a", "abundance_b"], ["P1", 100, 200]]
IONS = [["sequence", "accession", "abundance_a", "abundance_b"], ["AK", "P1", 300, 400]]


def workbook(folder, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := folder / "book.xlsx")
    return path


def test_prolines_proteins_are_found_behind_its_settings(tmp_path):
    path = workbook(
        tmp_path, {"Search settings": SETTINGS, "Quantified peptide ions": IONS, "Protein sets": PROTEINS}
    )
    experiment = read(path)
    assert_values(experiment, {"P1": [100, 200]})
    assert "not 'Search settings', 'Quantified peptide ions'" in told(experiment)
    assert_values(read(path, sheet="quantified peptide ions"), {"AK": [300, 400]})


def test_an_error_in_one_sheet_lists_the_others_and_the_flag(tmp_path):
    path = workbook(tmp_path, {"About": SETTINGS, "My data": PROTEINS})
    refused = CliRunner().invoke(main, ["inspect", str(path)])
    assert "in the sheet 'About'; the workbook also has 'My data'" in refused.stderr
    assert "--sheet 'My data'" in refused.stderr
    assert CliRunner().invoke(main, ["inspect", str(path), "--sheet", "My data"]).exit_code == 0


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("Dta", "Did you mean 'Data'.*'Data', 'Empty'"),
        ("Empty", "holds no table.*'Data'"),
        (0, "must be the name"),
    ],
)
def test_a_sheet_that_cannot_be_read_says_which_can(tmp_path, sheet, cause):
    with pytest.raises(InputError, match=cause):
        read(workbook(tmp_path, {"Data": PROTEINS, "Empty": []}), sheet=sheet)


def test_a_text_file_has_no_sheets(tmp_path):
    with pytest.raises(InputError, match="not a workbook"):
        read(write(tmp_path, "id | a | b\nP1 | 100 | 200"), sheet="Data")


def test_a_choice_among_sheets_of_numbers_gives_a_notice(tmp_path, notices):
    rows = [["id", "a_1", "b_1"], ["P1", 100, 200]]
    read(workbook(tmp_path, {"raw": rows, "final": rows}))
    assert notices.one("several-worksheets").facts == {
        "file": "book.xlsx",
        "sheet": "raw",
        "others": ["final"],
    }
