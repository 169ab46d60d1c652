"""``baldur-fast report``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from .options import HAND_OVER_FLAGS, Command, hand_over_options

_EXAMPLES = {
    "The page and a workbook at 1% FDR": "report results --fdr 0.01 --excel",
    "Test gene sets, and draw the figures for a paper": "report results --gene-sets pathways.gmt --figures figures",
}


@click.command(cls=Command, sections={"What to make": f"--fdr {HAND_OVER_FLAGS}"}, examples=_EXAMPLES)
@click.argument("folder", type=click.Path(path_type=Path))
@click.option(
    "--fdr",
    type=float,
    metavar="X",
    help="The false discovery rate at which hits are counted. Default: the one last used for this folder.",
)
@hand_over_options
def report(folder: Path, **flags: Any) -> None:
    """Make the page, workbook or figures again from the result in FOLDER.

    Nothing is fitted again, and results.csv stays as it is. report.html is always renewed, and so are the workbook and
    the figures that were last made in FOLDER.
    """
    from ..core.errors import check_between
    from ..workflow.hand_over import HandOver, hand_over_again
    from .terminal import print_outcome

    if flags["fdr"] is not None:
        check_between("--fdr", flags["fdr"], 0, 1)
    print_outcome(hand_over_again(folder, HandOver(**flags)), folder)
