"""The differences from a release that are meant, each with the entry of docs/upgrading.md that tells of it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .differences import Difference

ONLY_ADDED = "A further factor or annotation, beside those that there were"
"""This breaks no program, and needs no entry."""


@dataclass(frozen=True)
class Intended:
    """All but ``row`` and ``releases`` are patterns, each of which must be found."""

    row: str
    """Words of the entry, which must stand on one line of the page."""
    kinds: str
    where: str = ""
    """In the name of the file or the test, which is followed by the column that was left out."""
    example: str = ""
    then: str = ""
    """In the release's history."""
    now: str = ""
    """In today's history and the codes of its notices, or in its error."""
    releases: tuple[str, ...] = ("1",)

    def covers(self, one: Difference) -> bool:
        patterns = (self.kinds, self.where, self.example, self.then, self.now)
        texts = (one.kind, one.label, one.example, one.said_then, one.said_now)
        return one.release in self.releases and all(map(re.search, patterns, texts))


_BOTH = ("1", "2")
_PLAIN = "as (wide|long) table"
_SPLIT = "features|values|annotation changed"

_GROUP = "A group's own column"
_SCORES = "Scores, group means or a second quantity"
_FLAGS = "A decoy or q-value column in a wide table"
_FORMS = "Modified forms or multiplicities under one id"
_GUESS = "Names such as `pat1-N`"
_LEFT_OUT = "Proteome Discoverer's `n/a`"
_NEW_TOOL = "An export of AlphaDIA"
_LABELLED = "Labelled spectra"

INTENDED = (
    Intended(ONLY_ADDED, "(factor|annotation) added", releases=_BOTH),
    # Faults of both releases, or of release 2 alone
    Intended("Names such as `a1_inj2`", "factor changed", example=r"_inj' -> ", releases=_BOTH),
    Intended(
        _GROUP, "samples lost|factor changed", "named_for_a_group|a_mean_that_was_added", releases=_BOTH
    ),
    Intended(
        "with a space too many",
        "samples added|factor changed",
        "header-spaces|other_spaces|stray_spaces",
        releases=_BOTH,
    ),
    Intended("`Abundances Grouped Count 126`", "samples lost", example="Grouped Count", releases=("2",)),
    Intended(
        "DIA-NN 1's labelled precursors", "renamed|factor lost", now="ids name the channels", releases=_BOTH
    ),
    Intended(
        "DIA-NN 1's labelled precursors", "features renamed", "may_both_have_the_channel", releases=_BOTH
    ),
    Intended("A blank `Channel`", "(samples|features) lost", now="with a blank channel", releases=_BOTH),
    Intended(
        "with a protein and a position",
        "features renamed|values|samples lost",
        now="rows are modification sites",
        releases=_BOTH,
    ),
    Intended(
        "Modified forms in FragPipe's labelled",
        "features renamed|annotation changed",
        r"fragpipes_labelled|\[fragpipe_ion0\]",
        releases=_BOTH,
    ),
    Intended(
        "Modified forms in the first column",
        "samples added|features renamed",
        "whole_numbers_after_modified_forms",
        releases=("2",),
    ),
    Intended(
        "first categorical row is a batch", "factor changed", now="To take those of the row", releases=("2",)
    ),
    Intended("or `NA` in DIA-NN 2", "samples renamed", example="_NA'", releases=_BOTH),
    Intended("A sheet whose `sample` has numbers", ".", "whole_names_come_before_numbers", releases=_BOTH),
    Intended(
        "with a protein and a position", "features renamed", "sites_in_columns_of_their_own", releases=_BOTH
    ),
    # Faults of release 1
    Intended("Groups in a Perseus matrix", "factor changed", now="Took the conditions from the row"),
    Intended(_GUESS, "factor lost", "reads_as_diann_2s_column", "^condition"),
    Intended(_FLAGS, "refused", then=_PLAIN, now="passes the filters"),
    Intended(_SCORES, "samples lost", example="spectral_angle"),
    Intended(_FLAGS, "features renamed", "spectral_angle.* without 'peptide'", now="no column of ids"),
    # Spectra, Olink's long table and a table with samples in rows: scores or features were taken for samples.
    Intended(
        _SCORES, "refused|renamed", r"sages_other_files|\[olink_long\]|the_refusal_has_a_remedy", then=_PLAIN
    ),
    Intended(
        _SCORES,
        "samples (lost|renamed)|values",
        "alphapept-samples-twice|of_two_quantities|measure_if_the_values|leaves_out_its_variants",
    ),
    Intended(
        _SCORES,
        "samples lost",
        "is_no_sample|are_no_samples|block_of_scores|their_summary_unless|a_run_without_its_extension|"
        "perseus-numeric-as-samples|perseus_goes_by_the_types|peaks-protein-groups|peaks_proteins|Proline_DDA",
    ),
    Intended(_SCORES, "samples lost", example=r"\['Purity'\]"),
    Intended(_SCORES, "samples added|values", "perseus_goes_by_the_types", then="iBAQ"),
    Intended(_SCORES, "refused", now="quantities for each run", where="diaumpire|a_matter_of_choice"),
    Intended(_SCORES, "refused", "scores_alone|a_row_for_each_run|sage-angle-as-sample|extension.* '{}.raw'"),
    # No table of intensities, or one without its runs or proteins. Other numbers were taken for samples.
    Intended(_SCORES, "refused", r"(/s\.csv|\.sdrf\.tsv|a_sites_id_holds.*) without", then=_PLAIN),
    Intended(
        _FLAGS, "features lost|values", r"a_q_value_|\[wide\]|sage|metamorpheus", then=_PLAIN, now=_PLAIN
    ),
    Intended(_FLAGS, "features renamed", r"\[wide\].* without 'id'", now="no column of ids"),
    Intended("A comparison's q-value", "features added|values", now=r"\[q-value-not-used\]"),
    Intended("Copied rows", "features lost", now=r"\[duplicate-rows\]"),
    Intended(_FORMS, _SPLIT, now="Told features apart by"),
    Intended(_FORMS, _SPLIT, r"modified_sequence_is_blank|\[long\]"),
    Intended("Repeated runs under one MaxQuant experiment", "samples renamed", now="raw-files-as-samples"),
    Intended("Repeated runs under one MaxQuant experiment", "samples renamed", "a_sheet_of_raw_files"),
    Intended("Spectronaut values of 1 or less", "values", example="-> nan$", now=r"\[floor-values-missing\]"),
    Intended("Skyline's non-quantitative transitions", "features lost", now="not quantitative"),
    Intended("DIA-NN channels", _SPLIT, "diann-channel-q|diann_channels_have|peptidoforms_that_were_not"),
    Intended(_GUESS, "factor lost", "never_guessed|guess-patient|kidney_tmt|repeated-measures", "^condition"),
    # The runs of a labelled table, guessed from names such as run1_126.
    Intended(
        _GUESS,
        "factor (lost|changed)",
        "diann-channel-q|diann_channels_have|peptidoforms_that|tmt-mixtures|msstats_tmt|labelled_msstats_rows",
        "^condition",
        then="Guessed the conditions",
    ),
    Intended(_LEFT_OUT, "factor (lost|changed)", "discoverer", "^condition: '(n.?a.)?Sample"),
    Intended(_LEFT_OUT, "samples renamed|factor lost", "fragpipe-dia-annotation|fragpipes_annotation_gives"),
    Intended(
        _NEW_TOOL,
        "samples|features|values|changed|annotation lost",
        then=_PLAIN,
        now="as (AlphaDIA|FlashLFQ|FragPipe PSMs|MetaMorpheus|PEAKS|Proline|Sage|TMT-Integrator)",
    ),
    Intended(_NEW_TOOL, "renamed|annotation changed", "peaks-protein-groups|proline-flags-as-samples"),
    # Without its runs or its peptides, AlphaDIA's table makes no sense to either.
    Intended(_NEW_TOOL, "values", "alphadia.* without '(sequence|raw.name)'", now=_PLAIN),
    Intended(_NEW_TOOL, "refused", then=_PLAIN, now="like (AlphaDIA precursors|FragPipe PSMs)"),
    Intended(_LABELLED, "refused", then=_PLAIN, now="has labelled samples"),
    Intended(_LABELLED, "samples renamed|features lost", r"\[discoverer_psms\].* without 'Abundance: 126'"),
    Intended("A nearly empty control", "samples added|factor lost", "nearly_empty_control|total_lysates"),
    Intended("A sheet with both channels and", "samples reordered|values", now="channels-matched-by-order"),
)
