"""DIA-NN's report and matrices."""

from dataclasses import replace

from .description import DECOYS, LESSER_MEMBERS, NO, POSITIVE, Flag, Format, Quantity, QValue

_PROTEIN = {"protein": ("Protein.Group",), "gene": ("Genes",)}
_PRECURSOR = {**_PROTEIN, "peptide": ("Stripped.Sequence",), "precursor": ("Precursor.Id",)}
_BY_PRECURSORS = dict.fromkeys(("Precursor.Quantity", "Precursor.Normalised"), POSITIVE)
# Version 1 writes (SILAC-K-H), (mTRAQ-n-4) or (mTRAQ4), where version 2 has (SILAC) and a column of channels.
_CHANNEL_TAG = r"\((?P<label>mTRAQ(?=\d)|[^()\n]+?(?=-[A-Za-z]-))(?:-[A-Za-z]-)?(?P<channel>\w+)\)"

REPORT = Format(
    "diann_report",
    "DIA-NN report",
    signature=("Precursor.Normalised", "PG.MaxLFQ", "Lib.Q.Value", "Global.PG.Q.Value", "Genes.MaxLFQ"),
    hints=("Precursor.Quantity", "Global.Q.Value"),
    roles={**_PRECURSOR, "sample": ("Run",), "file": ("File.Name",), "channel": ("Channel",)},
    quantities=(
        *(Quantity(name, "precursor") for name in ("Precursor.Normalised", "Precursor.Quantity")),
        *(Quantity(name, "precursor") for name in ("Ms1.Normalised", "Ms1.Area")),
        *(
            Quantity(f"PG.{name}", "protein", once=True, detected_in=_BY_PRECURSORS)
            for name in ("MaxLFQ", "Normalised", "Quantity", "TopN")
        ),
        *(
            # A precursor that other genes share does not show that this one was there.
            Quantity(
                f"Genes.{name}", "gene", once=True, detected_in={} if "Unique" in name else _BY_PRECURSORS
            )
            for name in ("MaxLFQ", "MaxLFQ.Unique", "Normalised", "Quantity", "TopN")
        ),
    ),
    channel_tag=_CHANNEL_TAG,
    descriptions=("First.Protein.Description",),
    # By default, DIA-NN calls a peptide proteotypic if it belongs to one gene.
    shared={"Proteotypic": NO},
    flags=(Flag(DECOYS, ("Decoy",)),),
    q_values=(
        QValue(("Q.Value",), scope="run"),
        *(QValue((f"{kind}Q.Value",)) for kind in ("Global.", "Lib.", "Global.PG.", "Lib.PG.")),
        QValue(("Channel.Q.Value",), scope="channel"),
        QValue(("Lib.Peptidoform.Q.Value",), only_for="precursor", unless_all=True),
        # Within a run, on top of the experiment-wide limits, as in DIA-NN's own matrices.
        QValue(("PG.Q.Value",), tolerance=5, scope="run"),
    ),
)
SITE_REPORT = Format(
    "diann_site_report",
    "DIA-NN site report",
    signature=("Protein.Index.In.Group", "Fragment.Sum"),
    needs=("Site", "Residue"),
    roles={
        "protein": ("Protein",),
        "gene": ("Gene", "Genes", "Gene.Names"),
        "residue": ("Residue",),
        "position": ("Site",),
        "modifications": ("Modification",),
        **{role: REPORT.roles[role] for role in ("sample", "file", "channel")},
    },
    # A row is a precursor that may have the site. The most intense counts, as in DIA-NN's own site matrices.
    quantities=tuple(
        Quantity(name, "site", once=True)
        for name in ("Precursor.Normalised", "Fragment.Sum", "Precursor.Quantity")
    ),
    repeats=True,
    channel_tag=_CHANNEL_TAG,
    only_if_needed=("modifications",),
    flags=(*REPORT.flags, Flag(LESSER_MEMBERS, ("Protein.Index.In.Group",), POSITIVE + ".*")),
    q_values=REPORT.q_values,
    localization=("Probability",),
    # Class I sites (Olsen and others 2006).
    min_localization=0.75,
)
PROTEIN_MATRIX = Format(
    "diann_pg_matrix",
    "DIA-NN pg_matrix",
    signature=("First.Protein.Description",),
    hints=("Protein.Group",),
    roles=_PROTEIN,
    ignored=(
        "Protein.Ids",
        "Protein.Names",
        "First.Protein.Description",
        "N.Sequences",
        "N.Proteotypic.Sequences",
    ),
    descriptions=REPORT.descriptions,
    peptide_counts=("N.Sequences",),
    shared=REPORT.shared,
)
SITE_MATRIX = Format(
    "diann_site_matrix",
    "DIA-NN site matrix",
    hints=("Protein.Names",),
    needs=("Residue",),
    roles={"protein": ("Protein",), "gene": ("Gene.Names",), "residue": ("Residue",), "position": ("Site",)},
    required=("protein", "position"),
    ignored=("Protein.Names", "Sequence"),
)
PRECURSOR_MATRIX = replace(
    PROTEIN_MATRIX,
    name="diann_pr_matrix",
    title="DIA-NN pr_matrix",
    needs=("Precursor.Id", "Stripped.Sequence", "Proteotypic"),
    roles=_PRECURSOR,
    channel_tag=_CHANNEL_TAG,
    required=("protein", "precursor"),
    ignored=(*PROTEIN_MATRIX.ignored, "Proteotypic", "Modified.Sequence", "Precursor.Charge"),
)
