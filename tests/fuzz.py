"""Feed damaged tables, sample sheets, formulas and contrasts to their parsers; too long for the test suite.

    python tests/fuzz.py [SECONDS FOR EACH PARSER] [FIRST SEED]

Every input must give a result or an InputError, quickly. A failure is printed with its seed.
"""

import logging
import sys
import tempfile
import time
import traceback
import warnings
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from baldur_fast import AnalysisWarning, InputError, read
from baldur_fast.design import build_design
from baldur_fast.readers.formats import FORMATS
from support.exports import EXPORTS, look_alike

SLOW_SECONDS = 2
CELLS = (
    *(
        "",
        " ",
        "NA",
        "0",
        "1",
        "-1",
        "1e999",
        "1e-320",
        "nan",
        "-inf",
        "1,5",
        "1.234",
        "True",
        "+",
        "x",
        "é",
        "１",
    ),
    *(
        '"',
        "'",
        "\t",
        "\n",
        "\\",
        "{}",
        "{",
        "(",
        "[",
        "_",
        ".",
        ";",
        "=1+1",
        "a.raw",
        "F1.1",
        "126",
        "channel.1",
    ),
    *(
        "#!{Type}E",
        "#!{C:g}a",
        "Raw abundance",
        "Empty",
        "Norm",
        "Total",
        "DIA",
        "9" * 400,
        "a_" * 3000,
        "\0",
    ),
)
SHEET_COLUMNS = (
    *(
        "sample",
        "Run",
        "Raw file",
        "Name",
        "Experiment",
        "Fraction",
        "Channel",
        "Mixture",
        "TechRepMixture",
        "plex",
    ),
    *(
        "Condition",
        "BioReplicate",
        "Biorep",
        "exclude",
        "sample_name",
        "Spectra_Filepath",
        "Fraction_Group",
        "Sample",
    ),
    *(
        "source name",
        "comment[data file]",
        "comment[label]",
        "comment[fraction identifier]",
        "factor value[x]",
    ),
)
TOKENS = (
    *(
        "condition",
        "batch",
        "age",
        "a",
        "b",
        "c",
        "x",
        "y",
        "C",
        "numeric",
        "0",
        "1",
        "2",
        "0.5",
        "1e308",
        "99999",
    ),
    *"~+-*/:^()[]`'\"=,.|% ",
    *("**", "`a b`", "é", "\0", "(" * 500, "+a" * 500, "__import__"),
)
SAMPLES = pd.DataFrame({"condition": list("aabbccabc"), "batch": list("xyxyxyyxx"), "age": range(9)})
EXPORT_COLUMNS = sorted({name for export in EXPORTS for name in export.needed | export.optional})


def pick(random, choices):
    return choices[random.integers(len(choices))]


def damaged(rows, random):
    """Rows of cells, the header first."""
    for _ in range(random.integers(5)):
        row, column = random.integers(len(rows)), random.integers(len(rows[0]))
        match random.integers(8):
            case 0:
                rows[pick(random, (0, row))][column] = pick(random, CELLS)
            case 1:
                rows[0][column] = pick(random, EXPORT_COLUMNS).format(
                    run=pick(random, ("wt_1", "ko_2", "126"))
                )
            case 2 if len(rows[0]) > 1:
                rows = [cells[:column] + cells[column + 1 :] for cells in rows]
            case 3:
                rows = [[*cells, cells[column]] for cells in rows]
            case 4:
                rows.insert(
                    random.integers(3),
                    [pick(random, CELLS), *pick(random, (rows[row], [""] * len(rows[0])))[1:]],
                )
            case 5:
                rows = rows[: row + 1]
            case 6:
                cell = pick(random, CELLS)
                rows = [rows[0], *([*cells[:column], cell, *cells[column + 1 :]] for cells in rows[1:])]
            case _:
                rows.append(list(rows[row]))
    return rows


def written(path, rows, random):
    content = bytearray(
        "\n".join(map(pick(random, "\t\t,;").join, rows)).encode(pick(random, ("utf-8",) * 9 + ("utf-16",)))
    )
    for _ in range(3 * (random.random() < 0.1 and len(content) > 0)):
        content[random.integers(len(content))] = random.integers(256)
    path.write_bytes(content)
    return path


def fuzz_table(random, folder, with_sheet=False):
    export = pick(random, EXPORTS)
    table, truth = look_alike(export, random)
    rows = [list(table.columns), *table.to_numpy().tolist()]
    if random.random() < 0.1:
        types = [pick(random, "EEENTC") for _ in rows[0]]
        rows.insert(1, ["#!{Type}" + types[0], *types[1:]])
    options = {
        "format": pick(random, list(FORMATS)),
        "quantity": pick(random, rows[0]).replace(export.runs[0], ""),
        "keep_flagged": True,
        "columns": {
            pick(random, ("id", "sample", "samples", "intensity", "fraction", "channel")): pick(
                random, rows[0]
            )
        },
    }
    options = {name: value for name, value in options.items() if random.random() < 0.1}
    if with_sheet:
        options["samples"] = written(
            folder / "sheet.txt", damaged(sheet_rows(export, truth, random), random), random
        )
    read(written(folder / "table.txt", rows if with_sheet else damaged(rows, random), random), **options)


def sheet_rows(export, truth, random):
    kinds = (
        list(truth.columns),
        list(export.runs),
        ["x"] * 4,
        list("1122"),
        list("1212"),
        [f"{run}.raw" for run in export.runs],
    )
    header = list(random.choice(SHEET_COLUMNS, random.integers(1, 9), replace=False))
    header += [
        name
        for name in ("Run", "Channel", "Mixture", "Condition")
        if name not in header and random.random() < 0.5
    ]
    rows = [list(cells) for cells in zip(*(pick(random, kinds) for _ in header), strict=True)]
    return rows if random.random() < 0.1 else [header, *rows]


def expression(random, valid):
    tokens = pick(random, valid).split(" ")
    for _ in range(random.integers(4)):
        at = random.integers(len(tokens) + 1)
        tokens[at : at + random.integers(2)] = [pick(random, TOKENS)]
    return pick(random, ("", " ", " ")).join(tokens)


def fuzz_formula(random, folder):
    valid = (
        "~ condition",
        "~ condition * batch",
        "~ ( condition + numeric ( age ) ) ^ 2",
        "~ 0 + C ( batch ) / condition",
    )
    build_design(SAMPLES, expression(random, valid), None)


def fuzz_contrast(random, folder):
    valid = ("b - a", "( a + b ) / 2 - c", "name = 2 * a - b - c", "( b : x - a : x ) - ( b : y - a : y )")
    build_design(
        SAMPLES, "~ condition * batch", [expression(random, valid) for _ in range(random.integers(1, 3))]
    )


PARSERS = {
    "table": fuzz_table,
    "sheet": lambda random, folder: fuzz_table(random, folder, with_sheet=True),
    "formula": fuzz_formula,
    "contrast": fuzz_contrast,
}


def run(name, seconds, first_seed, folder):
    """The number of distinct failures."""
    end, failures, accepted, slowest = time.monotonic() + seconds, set(), 0, 0.0
    for seed in count(first_seed):
        if (start := time.monotonic()) > end:
            break
        failure = None
        try:
            PARSERS[name](np.random.default_rng(seed), folder)
            accepted += 1
        except InputError:
            pass
        except Exception as error:
            frames = [
                frame
                for frame in traceback.extract_tb(error.__traceback__)
                if "baldur_fast" in frame.filename
            ]
            place = f"{Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else "the fuzzer"
            failure = f"{type(error).__name__} at {place}"
        slowest = max(slowest, taken := time.monotonic() - start)
        if (failure := failure or (taken > SLOW_SECONDS and f"{taken:.1f} s")) and failure not in failures:
            failures.add(failure)
            print(f"{name}, seed {seed}: {failure}", flush=True)
    print(f"{name}: {seed - first_seed:,} inputs, {accepted:,} accepted, the slowest in {slowest:.2f} s")
    return len(failures)


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", AnalysisWarning)
    given = list(map(int, sys.argv[1:]))
    seconds, first_seed = given + [60, 0][len(given) :]
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(min(1, sum(run(name, seconds, first_seed, Path(scratch)) for name in PARSERS)))
