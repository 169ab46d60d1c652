"""``baldur-fast demo``."""

from __future__ import annotations

from pathlib import Path

import click

import baldur_fast as bf

from ..core.defaults import FDR
from .options import Command


@click.command(
    cls=Command,
    sections={"Files": "--out"},
    examples={"Write two reports to look at": "demo --out baldur-demo"},
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write Baldur's table and report here, and the joint method's to DIR/joint.",
)
def demo(out: Path | None) -> None:
    """Try it on simulated data.

    Simulates a spike-in, analyses it with Baldur and the joint method, and counts the true changes found.
    """
    from ..core.notices import collected
    from ..core.storage import check_folder
    from ..workflow.study import save_with_report
    from .terminal import print_outcome

    if out is not None:
        check_folder(out)
    simulation = bf.evaluate.simulate(1000)
    changed = simulation.truth["changed"].to_numpy()
    with collected():
        results = {method: bf.analyze(simulation.experiment, method=method) for method in ("baldur", "joint")}
    for result, folder in zip(results.values(), (out, out / "joint") if out else (), strict=False):
        print_outcome(save_with_report(result, folder), folder)
    for method, result in results.items():
        called = result.table["fdr"].to_numpy() <= FDR
        click.echo(
            f"Found {(called & changed).sum()} of {changed.sum()} true changes among {len(changed):,} simulated "
            f"peptides at {FDR:.0%} FDR with --method {method}; {(called & ~changed).sum()} of the "
            f"{called.sum()} calls are false."
        )
