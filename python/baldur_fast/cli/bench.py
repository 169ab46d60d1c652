"""``baldur-fast bench``."""

from __future__ import annotations

import json
import math
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core.errors import InputError
from .options import Command

if TYPE_CHECKING:
    from ..benchmark import Rates

_COLUMNS = {
    "posteriors_per_second": "posteriors/s",
    "effective_draws_per_second": "effective draws/s",
    "gradients_per_second": "gradients/s",
    "divergences_per_posterior": "divergences/posterior",
}


_SECTIONS = {"What to sample": "--model --data", "Measuring": "--threads --json"}
_EXAMPLES = {"Baldur's model": "bench", "Your own": "bench --model mean.stan --data data.json"}


@click.command(cls=Command, sections=_SECTIONS, examples=_EXAMPLES)
@click.option(
    "--model", metavar="FILE", help="A .stan file or a BridgeStan library. Default: Baldur's model."
)
@click.option(
    "--data", type=click.Path(path_type=Path), metavar="FILE", help="Its data in JSON: one object, or a list."
)
@click.option(
    "--threads", type=int, metavar="N", help="The most to try. Default: every core that this process may use."
)
@click.option(
    "--json", "record", type=click.Path(path_type=Path), metavar="FILE", help="Also write the figures here."
)
def bench(model: str | None, data: Path | None, threads: int | None, record: Path | None) -> None:
    """Measure the sampler's speed on this machine.

    The sampler draws from Bayesian models written in the Stan language. It is timed beside Stan's own sampler, as the
    Python package stanli runs it.
    """
    from .. import benchmark
    from ..core.storage import write_atomically
    from ..execution.threads import resolve_threads, single_threaded_blas
    from ..sampling.sampler import SCALAR, Failure, Sampler

    if data is not None and model is None:
        raise InputError("--data needs the --model that reads it.")
    if record is not None:
        _check_record(record, [data, Path(model) if model else None])
    threads = resolve_threads(threads)
    with single_threaded_blas():
        if model is None:
            workload = benchmark.built_in(benchmark.two_groups(benchmark.simulated_values()))
        else:
            workload = benchmark.own(model, benchmark.read_datasets(data) if data else [{}])
        settings, rows, path = workload.settings, [], Sampler(workload.model).path
        how = "one chain at a time" if path == SCALAR else "several chains at once, in vector registers"
        for rates in benchmark.our_rates(workload, threads):
            rows.append(rates)
            if len(rows) == 1:
                click.echo(f"{workload.title}: {settings.chains} chains of {settings.draws} draws.")
                click.echo(f"Sampler path: {path} ({how}).\n")
                click.echo(f"{'':11}  threads  " + "  ".join(_COLUMNS.values()) + "  scaling")
            click.echo(_line("baldur-fast", rates) + f"  {_scaling(rates, rows[0]):6.2f}x")
        peer = benchmark.stanli_rates(workload)

    figures: dict[str, Any] = {
        "version": version("baldur-fast"),
        "platform": platform.platform(),
        "model": workload.model.name,
        "path": path,
        "settings": asdict(settings),
        "runs": [_known(asdict(rates)) | {"scaling": _scaling(rates, rows[0])} for rates in rows],
        "stanli": None,
        "ratio_to_stanli": None,
    }
    if isinstance(peer, Failure):
        click.echo(f"\nThere is no ratio to stanli: {peer.reason}.")
    else:
        ratios = {name: _ratio(getattr(rows[0], name), getattr(peer, name)) for name in list(_COLUMNS)[:2]}
        figures |= {"stanli": _known(asdict(peer)), "ratio_to_stanli": _known(ratios)}
        posteriors, effective = map(_number, ratios.values())
        click.echo(_line("stanli", peer))
        click.echo(
            f"\nRatio to stanli, which runs Stan's own sampler, on one thread: {posteriors} in posteriors, "
            f"{effective} in effective draws."
        )
        if model is None:
            click.echo(
                "stanli gets the model as the Baldur paper writes it; ours is the same model with fewer unknowns."
            )
    click.echo("A posterior's effective draws are those of its worst variable. Times include the warm-up.")
    if record is not None:
        write_atomically({record: (json.dumps(figures, indent=2) + "\n").encode()})


def _check_record(record: Path, inputs: list[Path | None]) -> None:
    from ..core.storage import check_folder

    check_folder(record.parent)
    if record.is_dir():
        raise InputError(f"--json takes a file, and {record} is a folder.")
    if any(path and path.resolve() == record.resolve() for path in inputs):
        raise InputError(f"--json would overwrite the input {record}. Name another file.")


def _scaling(rates: Rates, alone: Rates) -> float:
    return rates.posteriors_per_second / alone.posteriors_per_second


def _ratio(ours: float, theirs: float) -> float:
    return ours / theirs if theirs else math.nan


def _line(sampler: str, rates: Rates) -> str:
    cells = (_number(getattr(rates, name)).rjust(len(title)) for name, title in _COLUMNS.items())
    return f"{sampler:11}  {rates.threads:7}  " + "  ".join(cells)


def _number(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _known(figures: dict[str, float]) -> dict[str, float | None]:
    """JSON has no NaN."""
    return {name: None if math.isnan(value) else value for name, value in figures.items()}
