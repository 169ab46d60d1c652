"""What the commands share: a --help that groups the flags by task, how they fail, and the flags that several take."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click


class Command(click.Command):
    """``sections`` gives the flags under each title, and ``examples`` the command line for each purpose."""

    def __init__(
        self, *arguments: Any, sections: Mapping[str, str], examples: Mapping[str, str], **settings: Any
    ) -> None:
        super().__init__(*arguments, **settings)
        self.sections, self.examples = sections, examples

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(option.opts, key=len): record
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx))
        }
        for title, flags in self.sections.items():
            with formatter.section(title):
                formatter.write_dl([records.pop(flag) for flag in flags.split()])
        with formatter.section("Other"):
            formatter.write_dl(list(records.values()))

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(self.examples, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        from .terminal import speaking_to_the_terminal, without_tracebacks

        with without_tracebacks(), speaking_to_the_terminal():
            return super().invoke(ctx)


def write_examples(examples: Mapping[str, str], formatter: click.HelpFormatter) -> None:
    """A command line is never wrapped, so that it can be pasted."""
    with formatter.section("Examples"):
        for purpose, line in examples.items():
            formatter.write_text(f"# {purpose}")
            formatter.write(f"{'':{formatter.current_indent}}baldur-fast {line}\n")


def _columns(
    context: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, Any] | None:
    columns: dict[str, Any] = {}
    for pair in pairs:
        role, equals, name = pair.partition("=")
        if not equals or (role != "samples" and role in columns):
            raise click.BadParameter(f"{pair!r}: write ROLE=NAME, with each role but 'samples' once.")
        columns[role] = [*columns.get(role, ()), name] if role == "samples" else name
    return columns or None


_OPTIONS = (
    click.option(
        "--exclude",
        multiple=True,
        metavar="SAMPLE",
        help="Leave this sample out. Repeatable; or write 'yes' in a column 'exclude' of the sample sheet.",
    ),
    click.option(
        "--format", metavar="NAME", help="The export's format; recognised from its content by default."
    ),
    click.option("--sheet", metavar="NAME", help="Which sheet of a workbook to read."),
    click.option("--quantity", metavar="NAME", help="Which of the export's quantities to use."),
    click.option("--scale", metavar="NAME", help="linear or log2; noticed from the values by default."),
    click.option(
        "--keep-flagged", is_flag=True, help="Keep decoys, contaminants and rows over the q-value limit."
    ),
    click.option(
        "--unimpute", is_flag=True, help="Turn a constant that was filled in back into missing values."
    ),
    click.option("--max-q", default=0.01, show_default=True, metavar="Q", help="The q-value limit."),
    click.option(
        "--max-run-q",
        type=float,
        metavar="Q",
        help="Another limit for the q-values within a run, such as 0.05.",
    ),
    click.option(
        "--max-channel-q", type=float, metavar="Q", help="The limit for DIA-NN's channels.  [default: 0.2]"
    ),
    click.option(
        "--min-localization",
        type=float,
        metavar="P",
        help="A site's least localisation probability, such as 0.75.",
    ),
    click.option("--decimal", metavar="MARK", help="The decimal mark, if the numbers leave it open."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=_columns,
        metavar="ROLE=NAME",
        help="Name a column: id, protein, peptide, sample, intensity, ...; samples=NAME once for each sample.",
    ),
)

READING_SECTION = {
    "Reading the table": "--format --sheet --quantity --column --scale --decimal --keep-flagged --unimpute "
    "--max-q --max-run-q --max-channel-q --min-localization"
}


_HAND_OVER_OPTIONS = (
    click.option(
        "--gene-sets",
        multiple=True,
        type=click.Path(path_type=Path),
        metavar="FILE.gmt",
        help="Test these sets of genes or accessions, and write gene_sets.csv. Repeatable.",
    ),
    click.option("--excel", is_flag=True, help="Also write the workbook results.xlsx."),
    click.option(
        "--figures",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Write each figure to this folder, as PDF and as SVG with editable text.",
    ),
)
HAND_OVER_FLAGS = "--gene-sets --excel --figures"


def hand_over_options(command: Callable[..., Any]) -> Callable[..., Any]:
    return _with_options(command, _HAND_OVER_OPTIONS)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Each flag but --exclude reaches the command as the keyword that ``read`` takes."""
    return _with_options(command, _OPTIONS)


def _with_options(command: Callable[..., Any], options: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    for option in reversed(options):
        command = option(command)
    return command
