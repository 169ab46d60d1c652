"""What each column of the workbook and each status means, for a reader who is no statistician."""

from __future__ import annotations

from dataclasses import dataclass

from ..plots.tables import value_name
from ..results.record import ResultRecord, estimates_of, hypothesis, level_of, unit_of
from ..statistics.status import Status
from .methods_text import fdr_worth
from .spreadsheet import Kind


@dataclass(frozen=True)
class Meaning:
    text: str
    kind: Kind = Kind.AS_GIVEN


UNKNOWN = Meaning(
    "A column from the analysis's own method, or one added afterwards. Ask whoever ran the analysis."
)
FROM_THE_SHEET = Meaning("A column of the sample sheet.")
HIDDEN_FACTOR = Meaning(
    "The sample's score on a hidden factor: a pattern that was estimated from the data and allowed for in the tests.",
    Kind.MEASURE,
)
CONTRAST = Meaning(
    "The contrast, that is, what was compared. The summary says which side is which.", Kind.LABEL
)


def _measure(text: str) -> Meaning:
    return Meaning(text, Kind.MEASURE)


def _probability(text: str) -> Meaning:
    return Meaning(text, Kind.PROBABILITY)


def annotation_key(result: ResultRecord) -> dict[str, Meaning]:
    return {
        "feature": Meaning(f"The id of the {unit_of(result)}, as in the input.", Kind.LABEL),
        "gene": Meaning("The gene's name, where the input has one.", Kind.LABEL),
        "protein": Meaning("The protein or protein group, where the input names one.", Kind.LABEL),
        "description": Meaning("The input's description of the protein.", Kind.LABEL),
    }


def result_key(result: ResultRecord) -> dict[str, Meaning]:
    """Of the result's table. A method of the user's own may mean something else by another method's column."""
    unit, outcome = unit_of(result), hypothesis(result)
    key = annotation_key(result) | {
        "comparison": CONTRAST,
        "lfc": _measure(
            "The log2 fold change: 1 is twice as much, −1 half as much, and 0 no change. The summary says for each "
            "contrast what a positive one means."
        ),
        "lfc_sd": _measure(
            "The uncertainty of lfc: its standard error, or its posterior standard deviation."
        ),
        "lfc_025": _measure("The lower end of the 95% interval of lfc. -Inf means that it has none."),
        "lfc_975": _measure("The upper end of the 95% interval of lfc. Inf means that it has none."),
        "fdr": _probability(
            f"The false discovery rate: among this contrast's {unit}s with this fdr or a smaller one, the share "
            f"expected to be false hits. Choose hits by it. {fdr_worth(result)}"
        ),
        "p_value": _probability(
            f"How often chance alone would give so strong a sign that the {unit} {outcome}. It does not allow for the "
            "number of tests, as fdr does. 2.00E-05 is 0.00002."
        ),
        "err": _probability(
            "Baldur's probability of error. A smaller one is stronger evidence, but it is not a calibrated p-value."
        ),
        "log_odds": _measure(
            "The natural log of the odds of a change in the direction of lfc. A larger one is stronger evidence."
        ),
        "statistic": _measure("The test statistic. The further it is from 0, the stronger the evidence."),
        "df": _measure("The test's degrees of freedom. With more, the noise is better known."),
        "status": Meaning("ok, or why the row has no numbers or needs care. Each status is explained below."),
        "n_observed": Meaning(f"How many measured values the {unit} has."),
        "n_peptides": Meaning("How many peptides the protein has. A change that rests on one is less sure."),
    }
    for side, place in (("first", "added (b in b - a)"), ("second", "subtracted (a in b - a)")):
        key[f"mean_{side}"] = _measure(
            f"The mean log2 {value_name(result)} on the side of the contrast that is {place}. It does not allow for "
            "batches or missing values, so the difference of the two means need not be lfc."
        )
        key[f"n_{side}"] = Meaning(
            f"How many samples have a value on the side of the contrast that is {place}."
        )
    if "adjusted_for" in result.info:
        key |= {
            "lfc": _measure(f"{key['lfc'].text} The protein's own change has been subtracted."),
            "lfc_unadjusted": _measure(f"The {unit}'s log2 fold change before its protein's was subtracted."),
            "lfc_protein": _measure("The log2 fold change of the protein."),
        }
    return key | _method_key(result)


def _method_key(result: ResultRecord) -> dict[str, Meaning]:
    match result.info["settings"]["method"]["name"]:
        case "baldur":
            key = {
                "lfc_50": _measure(
                    "The posterior median of the log2 fold change; lfc is its posterior mean."
                ),
                "sigma": _measure("Baldur's estimate of the noise in this comparison, in log2."),
                "divergences": Meaning(
                    "How many of the sampler's moves failed. There should be few or none."
                ),
            }
            for name in ("lfc", "sigma"):
                key[f"{name}_eff"] = _measure(
                    f"A check of the computation: how many independent draws the estimate of {name} rests on."
                )
                key[f"{name}_rhat"] = _measure(
                    f"A check of the computation (R-hat): near 1 if the sampler's chains agree on {name}."
                )
            return key
        case "linear":
            return {
                "source": Meaning(
                    "lm if the linear model gave the numbers; lod if the detection limit stood in for values that "
                    "were not seen. Read such a fold change as a direction only."
                )
            }
        case "mixed":
            return {
                f"var_{term}": _measure(
                    f"The variance of the log2 values that the model puts down to {source}."
                )
                for term, source in [
                    *(
                        (term, f"the term {term}")
                        for term in result.info["settings"]["method"].get("random", ())
                    ),
                    ("residual", "noise"),
                ]
            }
        case "shrinkage":
            return {
                "n_fragments": Meaning(
                    "How many of the precursor's fragments were seen in either condition."
                ),
                "n_pairs": Meaning("How many pairs of replicates have all of those fragments."),
            }
    return {}


def direction_meaning(result: ResultRecord) -> Meaning:
    return Meaning(f"up if lfc is above {result.info['settings']['null']:g}, and otherwise down.")


def only_in_meaning(result: ResultRecord) -> Meaning:
    return Meaning(
        f"For an on/off {unit_of(result)}, the side of the contrast on which it was seen: it has two values or more "
        "there, and none on the other. The size of such a change is not known."
    )


def abundance_meaning(result: ResultRecord, without: tuple[str, ...] = ()) -> Meaning:
    removed = f", less the fitted effects of {', '.join(without)}" if without else ", after any normalisation"
    if level_of(result):
        how = "the mean profile of" if estimates_of(result) is None else "the method's estimate from"
        removed += f". It is {how} the {unit_of(result)}'s rows in the input"
    return _measure(
        f"The {unit_of(result)}'s log2 {value_name(result)} in that sample{removed}. An empty cell means that there "
        "is no value, and not that it is zero."
    )


def sample_key(result: ResultRecord) -> dict[str, Meaning]:
    return {
        "sample": Meaning("The sample's name.", Kind.LABEL),
        "n_values": Meaning(f"How many of the {unit_of(result)}s have a value in this sample."),
        "n_missing": Meaning("How many have none."),
    }


GENE_SET_KEY = {
    "set": Meaning("The name of the gene set.", Kind.LABEL),
    "comparison": CONTRAST,
    "direction": Meaning(
        "up if the members' fold changes tend to lie above the other genes', and otherwise down."
    ),
    "n": Meaning("How many of the set's members were tested."),
    "lfc": _measure("The mean log2 fold change of those members."),
    "p_value": _probability(
        "How often chance alone would set the members so far apart from the other genes, given that they vary together."
    ),
    "fdr": _probability(
        "The false discovery rate: among this contrast's sets with this fdr or a smaller one, the share expected to be "
        "false hits."
    ),
    "correlation": _measure(
        "How much the members vary together between replicates. More weakens the evidence."
    ),
    "members": Meaning("The members that were tested, separated by semicolons.", Kind.LABEL),
}

F_TEST_KEY = {
    "term": Meaning("The term of the design that was tested, such as the condition.", Kind.LABEL),
    "p_value": _probability("How often chance alone would give so large an F if the term had no effect."),
    "fdr": _probability(
        "The false discovery rate: among this term's rows with this fdr or a smaller one, the share expected to be "
        "false hits."
    ),
    "statistic": _measure(
        "F: how much the values vary with the term, relative to the noise. It has no direction."
    ),
    "df": Meaning("The term's degrees of freedom; for a factor, one less than its number of levels."),
    "df_residual": _measure("The degrees of freedom of the noise. With more, it is better known."),
    "sum_sq": _measure("The sum of squares that the term explains."),
    "status": Meaning("ok, or why the row has no test. Each status is explained below."),
}

_TOO_FEW = "There are too few values for this method's test."
_NO_NOISE = "The replicates do not vary, so the row's own values cannot show its noise."
_FAILED = "The computation failed for this row."

STATUS_KEY = {
    Status.OK: "The row was tested as usual.",
    Status.NO_VALUES: "No sample has a value.",
    Status.NOT_TESTED: "The method gave no test.",
    Status.CONSTANT: "All values were equal in the input, so any difference would come from normalising.",
    Status.EMPTY_GROUP: "One of the compared groups has no value. Any fold change gives a direction only.",
    Status.NEVER_OBSERVED_IN: "The named condition has no value, so the size of any change is not known. For a hit, "
    "quote the end of the interval that is nearer to 0, as the least change.",
    Status.NEVER_OBSERVED: "Neither of the compared conditions has a value.",
    Status.NOT_QUANTIFIED_IN: "The named condition has a signal but no value, so this is no absence.",
    Status.UNLINKED: "The compared samples share no peptide of this protein, so their ratio was not measured.",
    Status.NOT_ESTIMABLE: "The samples that have a value cannot answer this question, as when all of one condition's "
    "lie in another batch.",
    Status.NO_DF: "There are too few values to show the row's own noise. Any test borrows it from other rows.",
    Status.ONE_DF: _TOO_FEW,
    Status.NO_VARIANCE: f"{_NO_NOISE} Any test borrows it from other rows.",
    Status.NO_VARIATION: _NO_NOISE,
    Status.NO_FRAGMENT_VARIANCE: _NO_NOISE,
    Status.ONE_VALUE: "There is a single value, which may be a false identification.",
    Status.SMALL_GROUP: _TOO_FEW,
    Status.NO_PAIR: "No pair of samples has a value on both sides.",
    Status.FEW_PAIRS: _TOO_FEW,
    Status.FEW_VALUE_PAIRS: _TOO_FEW,
    Status.FEW_REPLICATES: _TOO_FEW,
    Status.EMPTY_FRAGMENT: "One group lacks one of the fragments. There is no test, and lfc comes from the others.",
    Status.NO_PEPTIDE: "None of the protein's peptides has enough values for a test.",
    Status.CONFOUNDED: "The difference cannot be told from one between subjects or the like, so there is no test.",
    Status.HAS_GAPS: "Rows with missing values were left untested by choice.",
    Status.IMPUTED: "Missing values were filled in, and then counted as if they had been measured.",
    Status.NO_PRIOR: _FAILED,
    Status.NOT_CONVERGED: "The computation did not settle, so any numbers are unreliable.",
    Status.DIVERGENCES: "Over 1% of the sampler's moves failed, so the numbers may be inaccurate.",
    Status.NOT_COMPUTED: _FAILED,
    Status.SAMPLING_FAILED: _FAILED,
    Status.NOT_ADJUSTED: "The protein has no fold change to subtract, so the numbers are the site's own.",
    Status.WENT_WITH_PROTEIN: "The site may have changed exactly as its protein did, so there is no test.",
    Status.PROTEIN_ALONE: "The site itself did not move, while its protein did.",
    Status.DOUBTFUL_PROTEIN: "Most of the change is that of a poorly measured protein, so the site had to pass its "
    "own test too.",
    Status.NO_FOLD_CHANGE: "SAINT gave no fold change.",
    Status.STANDARDISED: "SAINT's intensities are standardised, and give no fold change.",
}
