"""Packs the table and the intensities for the page's scripts, at the precision that the page shows."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, Mask
from ..core.defaults import FDR
from ..design.variables import column_of, numbers_of
from ..plots import style
from ..plots.tables import evidence_column, evidence_name, floats, strongest_first, value_label
from ..plots.values import grouped_samples
from ..results.abundance import (
    aligned_peptides,
    feature_errors,
    feature_values,
    number_features,
    on_one_side_only,
    sides_of,
)
from ..results.record import ResultRecord, design_of, unit_of
from ..statistics.groups import mean_and_sd
from .gene_sets import TopSets

# A row costs about 10 bytes of the page, and a value about 2. These keep any page small enough to mail.
MOST_ROWS = 450_000
MOST_VALUES = 1_000_000
_SCORE_OF_ZERO = 400
_NAMES = ("feature", "protein", "gene", "description")


def pack(result: ResultRecord, fdr: float, gene_sets: Sequence[TopSets] = ()) -> dict[str, Any]:
    """``text`` is JSON and ``numbers`` the columns that it lists, both compressed; templates/data.js reads them."""
    table = result.table
    numbers = number_features(table)[0]
    contrast, contrasts = pd.factorize(table["comparison"])
    kept = _rows_to_keep(table, contrast)
    rows = table.iloc[kept]
    present, first, feature = np.unique(numbers[kept], return_index=True, return_inverse=True)
    status, statuses = pd.factorize(rows["status"].fillna(""))
    digits = _digits(table, contrast)
    lfc, low, high = (
        floats(rows, name) * 10.0 ** (digits[contrast[kept]] - 2) for name in ("lfc", "lfc_025", "lfc_975")
    )
    columns: dict[str, tuple[Any, int]] = {
        "contrast": (contrast[kept], 1),
        "featureStep": (np.diff(feature, prepend=0), 1),
        # The middle of its thousandth, which rounds to two decimals as the number itself does.
        "lfc": ((np.floor(1000 * lfc) + 0.5) / 1000, 2000),
        "low": (low, 100),
        "high": (high, 100),
        "score": (_score(floats(rows, evidence_column(rows))), 10_000),
        "fdrScore": (_score(floats(rows, "fdr")), 10_000),
        "hit": (floats(rows, "fdr") <= fdr, 1),
        "observed": (floats(rows, "n_observed"), 1),
        "status": (status, 1),
    }
    if "n_first" in rows:
        columns |= {side: (floats(rows, f"n_{side}"), 1) for side in ("first", "second")}
        columns["oneSided"] = (on_one_side_only(rows), 1)
    if (
        "n_peptides" in rows
        and pd.api.types.is_numeric_dtype(rows["n_peptides"])
        and rows["n_peptides"].max() > 1
    ):
        columns["peptideCount"] = (floats(rows, "n_peptides"), 1)
    for name, key in (("lfc_unadjusted", "ownLfc"), ("lfc_protein", "proteinLfc")):
        if name in rows:
            columns[key] = (floats(rows, name) * 10.0 ** (digits[contrast[kept]] - 2), 100)
    if "log_odds" in rows:
        columns["odds"] = (floats(rows, "log_odds"), 10_000)
    text = {
        "contrasts": _texts(contrasts),
        "digits": digits.tolist(),
        "statuses": _texts(statuses),
        **{name: _texts(rows[name].iloc[first]) for name in _NAMES if name in rows},
        "histograms": [
            np.histogram(values.dropna(), 20, (0, 1))[0].tolist()
            for _, values in table[evidence_column(table)].groupby(contrast)
        ],
        # By contrast and set: the steps from each member's place among the features to the next one's.
        "members": [
            [np.diff(np.flatnonzero(np.isin(present, one.features)), prepend=0).tolist() for one in top.sets]
            for top in gene_sets
        ],
        "evidence": evidence_name(table),
        "unit": unit_of(result),
        "nullValue": result.info["settings"]["null"],
        "scoreOfZero": _SCORE_OF_ZERO,
        "colours": {
            "groups": style.COLOURS,
            "up": style.UP,
            "down": style.DOWN,
            "faint": style.FAINT,
        },
    }
    if result.experiment is not None:
        samples, values = grouped_samples(result), feature_values(result)[present]
        text |= {"samples": samples.names, "groups": samples.groups, "groupOf": samples.group_of.tolist()}
        text["valueLabel"] = value_label(result)
        text |= _about_contrasts(result, _texts(contrasts))
        strongest = pd.unique(feature[_most_wanted_first(rows)])[: MOST_VALUES // values.shape[1]]
        if (errors := feature_errors(result)) is not None:
            strongest, owners, peptides = _with_peptides(result, strongest, present)
            columns |= {
                "errors": (errors[present[np.sort(strongest)]].ravel(), 100),
                "peptideOwners": (owners, 1),
                "peptides": ((peptides - values[owners]).ravel(), 50),
            }
        stored = np.sort(strongest)
        columns |= {
            "mean": (mean_and_sd(values)[0], 100),
            "stored": (stored, 1),
            "values": (values[stored].ravel(), 100),
        }
    text["columns"] = [[name, len(values), scale] for name, (values, scale) in columns.items()]
    return {
        "text": _compressed([json.dumps(text).encode()], zlib.Z_DEFAULT_STRATEGY),
        # Numbers repeat in runs or not at all, so a search for other repeats would find next to nothing.
        "numbers": _compressed((_byte_planes(*column) for column in columns.values()), zlib.Z_RLE),
        "left_out": len(table) - len(kept),
    }


def _digits(table: pd.DataFrame, contrast: Ints) -> Ints:
    """The decimals to show of each contrast's estimates: two, or more for a slope per day or per gram."""
    error = pd.Series(floats(table, "lfc_sd")).groupby(contrast).median().fillna(1).clip(1e-12, 1)
    return np.maximum(np.ceil(np.log10(2 / error.to_numpy())), 2).astype(np.intp)


def _about_contrasts(result: ResultRecord, contrasts: list[str]) -> dict[str, Any]:
    """Of each: the name and size of its two sides, or else the covariate whose slope it is."""
    samples, sides, design = grouped_samples(result), sides_of(result), design_of(result)
    slopes = (
        {
            name: {"name": covariate, "values": numbers_of(column_of(design.samples, covariate)).tolist()}
            for name, covariate in design.slopes
        }
        if design
        else {}
    )

    def side(members: Mask) -> dict[str, Any]:
        groups = np.unique(samples.group_of[members])
        whole = np.isin(samples.group_of, groups).sum() == members.sum()
        return {
            "name": ", ".join(samples.groups[group] for group in groups) if whole else "",
            "size": int(members.sum()),
        }

    return {
        "sides": [
            [side(sides[name] == sign) for sign in (1, -1)] if name in sides else None for name in contrasts
        ],
        "slopes": [slopes.get(name) for name in contrasts],
    }


def _most_wanted_first(table: pd.DataFrame) -> Ints:
    """By their evidence, but with those present on one side only, which may have none, right after the hits."""
    order = strongest_first(table)
    wanted = on_one_side_only(table) | (floats(table, "fdr") <= FDR)
    return order[np.argsort(~wanted[order], kind="stable")]


def _with_peptides(result: ResultRecord, strongest: Ints, present: Ints) -> tuple[Ints, Ints, Floats]:
    """As many of the strongest as fit with their errors and peptides; those peptides' owners; and their values."""
    numbers, peptides = aligned_peptides(result, present[strongest])
    owners = np.searchsorted(present, numbers)
    rows = np.cumsum(np.bincount(owners, minlength=len(present))[strongest] + 2)
    strongest = strongest[rows * peptides.shape[1] <= MOST_VALUES]
    kept = np.isin(owners, strongest)
    return strongest, owners[kept], peptides[kept]


def _rows_to_keep(table: pd.DataFrame, contrast: Ints) -> Ints:
    """By contrast. Of too large a table: each contrast's strongest, and an even sample for the volcano's base."""
    if len(table) <= MOST_ROWS:
        return np.argsort(contrast, kind="stable")
    order, share = _most_wanted_first(table), max(MOST_ROWS // (int(contrast.max()) + 1), 2)
    kept = []
    for number in range(contrast.max() + 1):
        best, rest = np.split(order[contrast[order] == number], [3 * share // 4])
        step = max(-(-len(rest) // (share - len(best))), 1)
        kept.append(np.sort(np.concatenate([best, rest[::step]])))
    return np.concatenate(kept)


def _score(probability: Floats) -> Floats:
    """−log10 of the probability, once that is rounded to three digits."""
    exact = np.log10(np.where(probability > 0, probability, np.nan))
    exponent = np.floor(exact)
    rounded = exponent + np.log10(np.round(10 ** (exact - exponent), 2))
    return np.where(probability == 0, _SCORE_OF_ZERO, -rounded)


def _byte_planes(values: Any, scale: int) -> bytes:
    """Small whole numbers (0 for missing, the sign in the lowest bit), byte by byte, which compresses well."""
    whole = np.clip(np.rint(np.asarray(values, dtype=float) * scale), -1e9, 1e9)
    codes = np.fmax(2 * np.abs(whole) + (whole >= 0), 0).astype("<u4")
    return codes.view(np.uint8).reshape(-1, 4).T.tobytes()


def _texts(values: pd.Series | pd.Index) -> list[str]:
    cells = zip(values.tolist(), values.notna().tolist(), strict=True)
    return [str(value) if known else "" for value, known in cells]


def _compressed(parts: Iterable[bytes], strategy: int) -> str:
    compressor = zlib.compressobj(4, strategy=strategy)
    return base64.b64encode(b"".join([*map(compressor.compress, parts), compressor.flush()])).decode()
