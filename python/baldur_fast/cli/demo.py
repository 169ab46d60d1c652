"""``baldur-fast demo``."""

from __future__ import annotations

from pathlib import Path

import click

import baldur_fast as bf

from ..core.storage import check_folder
from ..results.wording import FDR
from .output import write_outputs


@click.command()
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Write the table and report here."
)
def demo(out: Path | None) -> None:
    """Simulate a spike-in, analyse it, and say how many true changes were found."""
    if out is not None:
        check_folder(out)
    simulation = bf.evaluate.simulate(1000)
    result = bf.analyze(simulation.experiment)
    if out is not None:
        write_outputs(result, out, report=True)
    called = result.table["fdr"].to_numpy() <= FDR
    changed = simulation.truth["changed"].to_numpy()
    click.echo(
        f"Found {(called & changed).sum()} of {changed.sum()} true changes among {len(changed):,} simulated "
        f"peptides at {FDR:.0%} FDR; {(called & ~changed).sum()} of the {called.sum()} calls are false."
    )
