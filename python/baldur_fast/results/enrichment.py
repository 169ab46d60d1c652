"""``enrich``: which gene sets changed more than the other tested genes."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..core.arrays import Floats, Ints, Mask, Texts
from ..core.errors import InputError, check_integer, counted, listing
from ..core.experiment import Experiment, plain_annotation
from ..core.notices import announce, collected, notice
from ..core.remedies import either, naming_columns
from ..execution.threads import single_threaded_blas
from ..preprocess.rows import kind_of_rows
from ..readers.gene_sets import GeneSets, SetSource, read_gene_sets
from ..statistics.camera import Genes, camera, hill_z_scores
from ..statistics.fdr import benjamini_hochberg
from .abundance import number_features
from .effects import require_values
from .genes import GeneIndex
from .ranks import signed_evidence
from .record import ResultRecord, check_result, unit_of
from .residuals import standardised_residuals
from .table import evidence_column

logger = logging.getLogger(__name__)

MIN_SIZE, MAX_SIZE = 5, 500
COLUMNS = ("set", "comparison", "n", "lfc", "p_value", "fdr", "correlation", "members", "direction")
# Of the sets' names or of the table's genes, whichever share is greater: a collection may cover a whole genome, and a
# single pathway very little of the table. Chance, or the symbols that distant species share, match less than these.
_REFUSED_BELOW, _DOUBTFUL_BELOW = 0.05, 0.2
_FEWEST_GENES = 3


def enrich(
    result: ResultRecord, sets: SetSource, *, min_size: int = MIN_SIZE, max_size: int = MAX_SIZE
) -> pd.DataFrame:
    """Test, in each contrast, whether the members of each gene set changed more than the other tested genes.

    This is limma's `camera` with the correlation between members estimated from the residuals, as with
    `inter.gene.cor=NA` (Wu and Smyth 2012). It compares the z-scores of the result's own method.

    - `sets`: the path of a GMT file, a list of such paths, or a dict from each set's name to its genes or accessions.
    - `min_size`, `max_size`: a set is tested if it has this many tested genes in the contrast.

    The table has a row for each set and contrast, the strongest first:

    - `n`, `members`: how many of its genes were tested, and their names joined by `;`.
    - `lfc`: the members' mean log2 fold change.
    - `p_value`, `fdr`: two-sided, and adjusted over the contrast's sets by Benjamini and Hochberg's method.
    - `correlation`: the members' mean correlation. A negative one counts as 0, and an unknown one as 1.
    - `direction`: `up` or `down` relative to the other genes, which need not be the sign of `lfc`.

    Names match in any letter case, and an accession matches its isoforms. A gene counts once, with the mean z-score
    of its peptides, sites or isoforms. A protein group belongs to its first gene, and also answers to any other name
    in it that leads no group of its own. The number of matches goes to the log.

    With a `block` or random terms, the residuals within and between the subjects count as far as the contrast rests on
    each. If the method gives each condition a variance, conditions with quite another variance than the compared ones,
    such as pooled QC runs, count for little. After `adjust`, the residuals are the sites' less their proteins'.
    That needs the same run names in both tables; with other names, the test is more cautious.
    """
    check_result(result, "enrich")
    min_size = check_integer("min_size", min_size, 1)
    return gene_set_tests(
        result, read_gene_sets(sets), min_size, check_integer("max_size", max_size, min_size)
    )


def gene_set_tests(
    result: ResultRecord, sets: GeneSets, min_size: int = MIN_SIZE, max_size: int = MAX_SIZE
) -> pd.DataFrame:
    require_values(result, "A test of gene sets")
    table = result.table
    if absent := [name for name in ("feature", "comparison", "lfc", "lfc_sd") if name not in table]:
        raise InputError(f"A test of gene sets needs the columns {listing(absent)}, which the table lacks.")
    z, numbers, lfc = _z_scores(result), number_features(table)[0], table["lfc"].to_numpy(dtype=float)
    index, gene_of_feature = tested_genes(result)
    matches = _Matches.of(sets, index)
    logger.info("%s", matches.summary)
    matches.warn_if_doubtful(sets)

    parts, usable = [], np.isfinite(z) & np.isfinite(lfc)
    with single_threaded_blas(), collected() as found:
        for contrast, rows, residuals in standardised_residuals(result):
            own, rows = residuals.select(usable[rows]), rows[usable[rows]]
            background, gene = np.unique(gene_of_feature[numbers[rows]], return_inverse=True)
            if len(background) < _FEWEST_GENES:
                continue
            chosen = matches.among(background, min_size, min(max_size, len(background) - 1))
            mean, informed_mean = (
                _means(gene, np.ones(len(gene), bool)),
                _means(gene, np.asarray(own.values.any(axis=1))),
            )
            genes = Genes(
                mean @ z[rows],
                informed_mean @ own.values,
                informed_mean @ own.df,
                "adjusted_for" in result.info,
            )
            parts.append(_rows(contrast, chosen, genes, mean @ lfc[rows]))
    announce(*found)
    if not any(map(len, parts)):
        raise matches.none_of_size(min_size, max_size)
    return pd.concat([part for part in parts if len(part)], ignore_index=True)


def check_sets_match(experiment: Experiment, sets: GeneSets) -> None:
    """Refuses, before the analysis, sets of another species or kind of name, and sets that are all too small."""
    features = plain_annotation(experiment)
    matches = _Matches.of(sets, _index(features.assign(feature=features.index), kind_of_rows(features)))
    if np.bincount(matches.set).max() < MIN_SIZE:
        raise matches.none_of_size(MIN_SIZE, MAX_SIZE)


def check_table_of_sets(gene_sets: object, result: ResultRecord) -> None:
    """For the argument of ``Result.report`` and ``Result.to_excel``."""
    if gene_sets is None:
        return
    if not isinstance(gene_sets, pd.DataFrame) or {*COLUMNS} - {*gene_sets}:
        raise InputError("gene_sets must be the table that enrich(result, sets) gives, with all its columns.")
    if unknown := {*gene_sets["comparison"]} - {*result.info["settings"]["comparisons"]}:
        raise InputError(
            f"gene_sets is from another result: this one has no contrast {listing(sorted(unknown))}."
        )


def tested_genes(result: ResultRecord) -> tuple[GeneIndex, Ints]:
    """The genes with a test in any contrast; and for each of ``number_features``' numbers its gene, or −1."""
    table = result.table
    numbers, first_rows = number_features(table)
    tested = np.unique(numbers[table[evidence_column(table)].notna()])
    if not tested.size:
        raise InputError("The table has no test, so there is nothing to compare gene sets by.")
    index = _index(table.iloc[first_rows[tested]], unit_of(result))
    gene_of_feature = np.full(len(first_rows), -1)
    gene_of_feature[tested] = index.gene_of_row
    return index, gene_of_feature


def _index(rows: pd.DataFrame, unit: str) -> GeneIndex:
    """The sequence of a peptide may spell a gene's name."""
    return GeneIndex.of(rows, ids_are_names=unit in ("protein", "gene", "feature"))


def _z_scores(result: ResultRecord) -> Floats:
    """Hill's where the row's test is Student's, so as to agree with limma; elsewhere that of the method's evidence."""
    table, settings, z = result.table, result.info["settings"], signed_evidence(result)
    if "df" not in table:
        return z
    with np.errstate(all="ignore"):
        t = (table["lfc"].to_numpy(dtype=float) - settings["null"]) / table["lfc_sd"].to_numpy(dtype=float)
        df, evidence = table["df"].to_numpy(dtype=float), table[evidence_column(table)].to_numpy(dtype=float)
        # A threshold's p-values would tie most genes, so then the estimates are compared as without one.
        is_student = np.isclose(2 * special.stdtr(df, -np.abs(t)), evidence, rtol=1e-6, atol=1e-300)
        is_student |= bool(settings.get("min_lfc")) & ~np.isnan(evidence)
        return np.where(is_student & np.isfinite(t) & (df >= 1), hill_z_scores(t, df), z)


def _means(gene: Ints, counts: Mask) -> sparse.csr_array:
    """Genes × rows: the matrix that averages those of each gene's rows that count."""
    weights = counts / np.maximum(np.bincount(gene, counts), 1)[gene]
    return sparse.csr_array((weights, (gene, np.arange(len(gene)))))


@dataclass(frozen=True, eq=False)
class _Chosen:
    """The sets that are tested in one contrast."""

    names: Texts
    membership: sparse.csr_array
    members: list[str]


def _rows(contrast: str, chosen: _Chosen, genes: Genes, lfc: Floats) -> pd.DataFrame:
    tests, sizes = camera(genes, chosen.membership), np.diff(chosen.membership.indptr).astype(np.int64)
    columns = (
        chosen.names,
        contrast,
        sizes,
        chosen.membership @ lfc / sizes,
        tests.p_value,
        benjamini_hochberg(tests.p_value),
        tests.correlation,
        chosen.members,
        np.where(tests.statistic > 0, "up", "down"),
    )
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))).sort_values("p_value", kind="stable")


@dataclass(frozen=True, eq=False)
class _Matches:
    """The sets' members that the table has. The three arrays list each gene of each set once, in the order typed."""

    index: GeneIndex
    set_names: Texts
    set: Ints
    gene: Ints
    spelling: Texts
    names_given: int
    names_found: int
    genes_found: int

    @classmethod
    def of(cls, sets: GeneSets, index: GeneIndex) -> _Matches:
        """Refuses sets of which almost nothing matches."""
        sizes = list(map(len, sets.members.values()))
        try:
            typed, names = pd.factorize(
                np.fromiter(chain.from_iterable(sets.members.values()), object, sum(sizes))
            )
        except TypeError as error:
            raise InputError(f"The members of a gene set must be names or numbers ({error}).") from error
        places = index.find(names)
        place = np.append(places, -1)[typed]
        owner, place = np.repeat(np.arange(len(sizes)), sizes)[place >= 0], place[place >= 0]
        gene = index.gene_of_name[place]
        once = ~pd.Index(owner * index.count + gene).duplicated()
        given = [name for name in map(str, names) if name.strip()]
        matches = cls(
            index,
            np.array(list(sets.members), dtype=object),
            owner[once],
            gene[once],
            index.spelling[place[once]],
            len(given),
            int((places >= 0).sum()),
            int(np.count_nonzero(np.bincount(gene))),
        )
        if matches.share < _REFUSED_BELOW:
            own = index.spelling[np.argsort(index.gene_of_name, kind="stable")]
            raise InputError(
                f"The gene sets do not fit this table. {matches.summary} The sets have names such as "
                f"{listing(given[:3])}, and the table has {listing(own[len(own) // 2 :][:3])}. Use sets of the same "
                f"species, with the same kind of names. If the table has its genes in a column that was not "
                f"recognised, read it with {naming_columns('gene')}."
            )
        return matches

    @property
    def share(self) -> float:
        return max(self.names_found / max(self.names_given, 1), self.genes_found / self.index.count)

    @property
    def summary(self) -> str:
        return (
            f"Matched {self.names_found:,} of the {counted(self.names_given, 'name')} in "
            f"{counted(len(self.set_names), 'gene set')}, which is {self.genes_found:,} of the table's "
            f"{counted(self.index.count, 'gene')} or protein groups."
        )

    def none_of_size(self, min_size: int, max_size: int) -> InputError:
        return InputError(
            f"No gene set has {min_size} to {max_size} tested genes, and leaves others to compare them with. "
            f"{self.summary} {either('Change min_size or max_size.', 'Give other sets.')}"
        )

    def warn_if_doubtful(self, sets: GeneSets) -> None:
        if self.share < _DOUBTFUL_BELOW:
            cause = f"Few of the gene sets' names are in the table. {self.summary}"
            remedy = "Check that the sets are of the same species, and have the same kind of names."
            announce(
                notice("few-genes-matched", cause, remedy, matched=self.names_found, of=self.names_given)
            )
        genes = int((self.index.find(sets.descriptions) >= 0).sum())
        if genes > len(self.set_names) * self.names_found / self.names_given / 2:
            cause = (
                f"In {counted(genes, 'gene set')}, the second cell of the line is a gene of the table. A GMT file has "
                "a description there, so those genes were not counted as members."
            )
            remedy = "If they are members, put a description or an empty cell after each set's name."
            announce(notice("gene-as-description", cause, remedy, sets=genes))

    def among(self, background: Ints, min_size: int, max_size: int) -> _Chosen:
        column = np.full(self.index.count, -1)
        column[background] = np.arange(len(background))
        tested = column[self.gene] >= 0
        sizes = np.bincount(self.set[tested], minlength=len(self.set_names))
        chosen = (min_size <= sizes) & (sizes <= max_size)
        kept, starts = tested & chosen[self.set], np.append(0, np.cumsum(sizes[chosen]))
        membership = sparse.csr_array(
            (np.ones(starts[-1]), column[self.gene[kept]], starts), (chosen.sum(), len(background))
        )
        spelling = self.spelling[kept].tolist()
        members = [";".join(spelling[start:end]) for start, end in pairwise(starts.tolist())]
        return _Chosen(self.set_names[chosen], membership, members)
