"""``adjust``: sites or LiP peptides, less their protein's change."""

from __future__ import annotations

import copy
import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .core.arrays import Arrays, Floats, Ints, Mask
from .core.defaults import FDR
from .core.errors import InputError, counted
from .core.history import as_records
from .core.notices import Notice, announce, not_among, notice
from .core.remedies import argument, either
from .design.contrasts import CONTROL_FIRST
from .preprocess.rows import NESTING
from .quality.checks import FLAGGED_HITS, MANY_UNTESTED, NOT_PROTEINS, SHARED_PEPTIDES, status_notices
from .result import Result
from .results.protein_rows import protein_rows, proteins_of
from .results.protein_support import Support, support_of
from .results.record import (
    ResultRecord,
    RunInfo,
    design_of,
    info_of,
    level_of,
    new_result,
    original_of,
    presentation_of,
    set_notices,
    set_protein_result,
    steps_before,
    unit_of,
)
from .results.table import evidence_column
from .statistics.fdr import benjamini_hochberg
from .statistics.status import Status, both
from .statistics.student import student_test

logger = logging.getLogger(__name__)

_CITATION = (
    "Kohler D, Tsai TH, Verschueren E, et al. (2023). MSstatsPTM: statistical relative quantification of "
    "posttranslational modifications in bottom-up mass spectrometry-based proteomics. Molecular & Cellular Proteomics."
)
_KEPT = ("protein", "gene", "description", "n_peptides", "mean_first", "n_first", "mean_second", "n_second")


def adjust(sites: Result, proteins: Result) -> Result:
    """Test each site, or LiP peptide, for a change beyond its protein's, as MSstatsPTM and MSstatsLiP do.

    `sites` and `proteins` come from `analyze` or `load_result`, with the same contrasts. The fold changes are
    subtracted and their variances added; a result without `df` counts as having infinitely many. `null` and
    `min_lfc` are the sites', and `fdr` is Benjamini-Hochberg's, computed afresh. The degrees of freedom are
    Satterthwaite's, which is a little generous for moderated variances.

    - A site's protein is the one of the same name. Failing that, it is the group led by the site's first accession,
      or the only group that holds it. An id such as `P1_S15` serves without a `protein` annotation. Sites that name
      only their genes are matched by gene.
    - A site whose protein has no number, or only a bound, keeps its own numbers and gets the status
      `not adjusted: its protein has no number`.
    - A site that falls or vanishes where its protein is absent has no test, and the status
      `only went with its protein`. So has an absent site whose protein fell further than the site's estimate.
    - A site that did not move while its protein did is a hit with the status `from its protein alone`. If the
      protein was poorly measured, the status is `from its protein alone: a doubtful change`. The p-value is then the
      larger of the adjusted one and the site's own, or 1 if the site moved the other way.
    - A protein is poorly measured if it has one peptide or a status other than `ok`. It is also if missing values
      leave one side with fewer than three values, or take half of the values on its higher side.
    - With `Linear(fallback="lod")`, a site's filled side counts as measured, so check the hits that have the status
      `a group never observed`.
    - The table gains `lfc_unadjusted` and `lfc_protein`, and loses the method's own columns. Each side's mean and
      the plots of values stay the sites' own.
    - `save` writes `proteins` too, into a folder of that name inside the result's.
    """
    _check(sites, proteins)
    table, theirs = sites.table, _beside_sites(proteins, *protein_rows(sites, proteins))
    null, evidence = sites.info["settings"]["null"], evidence_column(table)
    support, site_sd = support_of(table), _error(sites)
    went = _went_with_protein(table, support, theirs)
    has_protein = np.isfinite(theirs["lfc"] + theirs["sd"]).to_numpy()
    adjusted = np.isfinite(table["lfc"].to_numpy()) & has_protein & ~went
    columns = {
        name: np.where(went, np.nan, values)
        for name, values in _tests(sites, site_sd, theirs, adjusted).items()
    }

    # A doubtful protein may take a hit away but not make one, so the site must pass its own test as well. The larger
    # of two p-values is that of the intersection-union test.
    own = student_test(table["lfc"].to_numpy(), site_sd, _df(table), null)
    direction = np.sign(columns["lfc"] - null)
    mostly_protein = adjusted & (-direction * theirs["lfc"].to_numpy() > direction * (own.lfc - null))
    agrees = direction * own.statistic > 0
    supported = agrees & (_fdr(own.p_value, table) <= FDR)
    doubtful = mostly_protein & theirs["doubtful"].to_numpy() & ~supported & ~_is_filled(table)
    doubtful &= columns["p_value"] <= FDR
    weaker = doubtful & ~(agrees & (own.p_value <= columns["p_value"]))
    columns["p_value"][weaker] = np.where(agrees, own.p_value, 1)[weaker]
    columns["statistic"][weaker] = np.where(agrees, own.statistic, 0)[weaker]
    columns["df"][weaker] = np.where(agrees, own.df, columns["df"])[weaker]

    fdr = _fdr(columns["p_value"], table)
    flat = (own.p_value > FDR) & (support.absence == 0)
    reasons = {
        Status.WENT_WITH_PROTEIN: went,
        Status.NOT_ADJUSTED: table["lfc"].notna().to_numpy() & ~has_protein,
        Status.DOUBTFUL_PROTEIN: doubtful,
        Status.PROTEIN_ALONE: mostly_protein & flat & (fdr <= FDR),
    }
    laid_out = pd.DataFrame(
        {
            **{name: table[name].array for name in ("feature", "comparison")},
            **{name: columns.pop(name) for name in ("lfc", "lfc_sd", "lfc_025", "lfc_975")},
            "fdr": fdr,
            "n_observed": table["n_observed"].array,
            "status": _statuses(table["status"], reasons),
            evidence: columns.pop("p_value"),
            **columns,
            **{name: table[name].array for name in _KEPT if name in table},
            "lfc_unadjusted": table["lfc"].array,
            "lfc_protein": np.where(adjusted | went, theirs["lfc"], np.nan),
        }
    )
    logger.info(
        "%d of %d rows with a fold change were adjusted for their protein.",
        adjusted.sum(),
        table["lfc"].count(),
    )
    info = _info(sites, proteins)
    for rows, sentence in (
        (went, "Left untested for having only gone with an absent or fallen protein: {}."),
        (doubtful, "Held to their own unadjusted test too, as their protein's change is doubtful: {}."),
    ):
        if rows.any():
            logger.info("%s", said := sentence.format(counted(int(rows.sum()), "row")))
            info["description"] += f" {said}"
    result = new_result(
        Result, laid_out, info, sites.experiment, original_of(sites), design_of(sites), steps_before(sites)
    )
    set_protein_result(result, proteins)
    own_notices = [*_wide_errors(sites), *status_notices(result)]
    set_notices(result, [*_inherited_notices(sites, proteins), *own_notices])
    announce(*not_among(sites.notices, own_notices))
    return result


def _beside_sites(proteins: ResultRecord, rows: Ints, signs: Floats) -> pd.DataFrame:
    """For each site's row: its protein's numbers and ``Support``, in the direction of the sites' contrast."""
    table = proteins.table
    own = {"lfc": table["lfc"].to_numpy(), "sd": _bounded_error(table), "df": _df(table)}
    found = pd.DataFrame(own | support_of(table).arrays(), dtype=float).reindex(rows).reset_index(drop=True)
    found[["lfc", "absence", "change"]] *= signs[:, None]
    return found.assign(doubtful=found["doubtful"] == 1)


def _tests(sites: ResultRecord, site_sd: Floats, theirs: pd.DataFrame, adjusted: Mask) -> Arrays:
    """Of the difference in the ``adjusted`` rows; the others keep the site's own."""
    table, settings = sites.table, sites.info["settings"]
    protein_lfc, protein_sd, protein_df = theirs[["lfc", "sd", "df"]].to_numpy().T
    variance = site_sd**2 + protein_sd**2
    with np.errstate(divide="ignore", invalid="ignore"):
        df = variance**2 / (site_sd**4 / _df(table) + protein_sd**4 / protein_df)
    lfc = table["lfc"].to_numpy() - protein_lfc
    test = student_test(lfc, np.sqrt(variance), df, settings["null"], settings.get("min_lfc", 0))

    evidence = table[evidence_column(table)]
    own: dict[str, Any] = {"p_value": evidence, "df": np.where(evidence.isna(), np.nan, _df(table))}
    own["statistic"] = table.get("statistic", (table["lfc"] - settings["null"]) / table["lfc_sd"])
    columns = {
        name: np.where(adjusted, new, own[name] if name in own else table[name])
        for name, new in test.arrays().items()
    }
    for end in ("lfc_025", "lfc_975"):
        columns[end] = np.where(np.isinf(table[end]), table[end], columns[end])
    return columns


def _went_with_protein(table: pd.DataFrame, own: Support, theirs: pd.DataFrame) -> Mask:
    """An absence bounds a change on one side only, so these sites may have changed exactly as their protein did."""
    lfc = table["lfc"].to_numpy()
    protein_lfc, sd, absence, change = theirs[["lfc", "sd", "absence", "change"]].to_numpy().T
    # A filled side counts as measured, as the user chose, unless an absent protein's number would be subtracted.
    vanished = np.where(_is_filled(table) & ((absence == 0) | np.isnan(sd)), 0, own.absence)
    both_absent = vanished * absence > 0
    fell_with_it = (own.change * absence > 0) & (change == absence)
    pulled_under = (vanished * change > 0) & (vanished * (protein_lfc - lfc) > 0)
    return np.asarray(both_absent | fell_with_it | pulled_under)


def _fdr(p_value: Floats, table: pd.DataFrame) -> Floats:
    by_contrast = pd.Series(p_value).groupby(table["comparison"].to_numpy())
    return by_contrast.transform(lambda p: benjamini_hochberg(p.to_numpy())).to_numpy()


def _check(sites: ResultRecord, proteins: ResultRecord) -> None:
    for name, given in (("sites", sites), ("proteins", proteins)):
        if not isinstance(given, ResultRecord):
            raise InputError(
                f"{name} must be what analyze() or load_result() returns, not of the type {type(given).__name__}."
            )
        if "adjusted_for" in given.info:
            raise InputError(f"{name} has been adjusted already.")
    if level_of(sites) == "protein":
        raise InputError(
            "The sites were pooled into proteins, so there is none to adjust. Test them one by one, with "
            + either("method='linear' or Joint(level='feature').", "--method linear or --method joint.")
        )
    pairs = pd.DataFrame({"protein": proteins_of(proteins.table), "comparison": proteins.table["comparison"]})
    # A table of proteins may repeat an id or two.
    if pairs.duplicated().mean() > (0 if unit_of(proteins) in (*NESTING[1:], "site") else 0.25):
        raise InputError(
            f"proteins has several rows for a protein: they are {unit_of(proteins)}s. Give the sites first and the "
            "proteins second; and test proteins, with method='joint' or after aggregate()."
        )


def _df(table: pd.DataFrame) -> Floats:
    return table["df"].to_numpy(dtype=float) if "df" in table else np.full(len(table), np.inf)


def _is_open(table: pd.DataFrame) -> Mask:
    return np.asarray(np.isinf(table[["lfc_025", "lfc_975"]].to_numpy(dtype=float)).any(axis=1))


def _is_filled(table: pd.DataFrame) -> Mask:
    """Rows in which the linear model put the detection limit in place of an empty side."""
    return np.asarray(Status.EMPTY_GROUP.marks(table["status"]) & table["lfc"].notna())


def _bounded_error(table: pd.DataFrame) -> Floats:
    """A protein that is absent on one side has changed by at least something, which cannot be subtracted."""
    return np.where(_is_open(table), np.nan, table["lfc_sd"])


def _error(sites: ResultRecord) -> Floats:
    """For a site that is absent on one side, the larger of the errors that give its own statistic and its bound."""
    table, settings = sites.table, sites.info["settings"]
    sd = table["lfc_sd"].to_numpy(dtype=float)
    if "statistic" not in table:
        return sd
    reach = np.abs(table["lfc"].to_numpy() - settings["null"]) - settings.get("min_lfc", 0)
    implied = np.abs(reach) / np.maximum(table["statistic"].abs().to_numpy(), 1e-3)
    to_bound = table[["lfc_025", "lfc_975"]].sub(table["lfc"], axis=0).abs().min(axis=1).to_numpy()
    return np.where(_is_open(table), np.maximum(to_bound / ndtri(0.975), implied), sd)


def _statuses(own: pd.Series, reasons: dict[Status, Mask]) -> Any:
    """A row gets the first reason that it has, after any status of its own."""
    texts = own.to_numpy(dtype=object)
    added = np.select(list(reasons.values()), list(map(str, reasons)), "").astype(object)
    return own.where(added == "", np.where(texts == Status.OK, added, both(texts, added))).array


def _inherited_notices(sites: ResultRecord, proteins: ResultRecord) -> list[Notice]:
    """Without those that adjusting answers or outdates. The proteins' own hits and direction do not matter."""
    kept = [one for one in sites.notices if one.code not in (NOT_PROTEINS, FLAGGED_HITS, MANY_UNTESTED)]
    return kept + [
        replace(one, message=f"For the proteins: {one.message}", facts={**one.facts, "table": "proteins"})
        for one in not_among(sites.notices, proteins.notices)
        if one.code not in (CONTROL_FIRST, FLAGGED_HITS, SHARED_PEPTIDES)
    ]


def _wide_errors(sites: ResultRecord) -> list[Notice]:
    if not (presentation := presentation_of(sites)).get("wide_errors"):
        return []
    cause = (
        f"{presentation['title']}'s fold changes have wide errors, and adjusting adds the protein's to the site's, so "
        "most real changes are missed."
    )
    return [
        notice(
            "wide-adjusted-errors",
            cause,
            f"Use {argument('method', 'linear')} or {argument('method', 'joint')}.",
        )
    ]


def _info(sites: ResultRecord, proteins: ResultRecord) -> RunInfo:
    info, theirs = copy.deepcopy(info_of(sites)), proteins.info
    unit, presentation = unit_of(sites), info["presentation"]
    same = theirs["description"] == info["description"]
    info["description"] += (
        f" The proteins were analysed {'in the same way.' if same else 'as follows. ' + theirs['description']} "
        f"Each {unit}'s fold change was then adjusted by subtracting its protein's, with the variances added and "
        "Satterthwaite's degrees of freedom (Kohler et al. 2023)."
    )
    info["citations"] = list(dict.fromkeys([*info["citations"], *theirs["citations"], _CITATION]))
    presentation["title"] += ", adjusted for proteins"
    if presentation["own_fdr"]:
        presentation["own_fdr"], presentation["fdr_worth"] = False, ""
    info["adjusted_for"] = copy.deepcopy(
        {
            "settings": theirs["settings"],
            "history": theirs["history"],
            "steps": as_records(steps_before(proteins)),
            "input_checksum": theirs["input_checksum"],
        }
    )
    return info
