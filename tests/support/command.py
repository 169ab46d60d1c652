"""Runs the command on simulated studies, written out as a user's files."""

import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import baldur_fast as bf
from baldur_fast.cli import main


@dataclass
class Command:
    folder: Path

    @property
    def out(self):
        return self.folder / "out"

    def write(self, experiment, name="t.csv", sheet=True, annotation=()):
        linear = np.exp2(experiment.values) if experiment.scale == "log2" else experiment.values
        pd.concat([experiment.features[list(annotation)], linear], axis=1).to_csv(
            self.folder / name, index_label="id"
        )
        if sheet:
            self.write_sheet(experiment.samples)
        return self

    def write_sheet(self, samples):
        samples.to_csv(self.folder / "s.csv", index_label="sample")

    def __call__(self, flags="", *, status=0, table="t.csv"):
        """What it said. The method is the linear model, and there is no report, unless ``flags`` say otherwise."""
        sheet = ["--samples", str(self.folder / "s.csv")] if (self.folder / "s.csv").exists() else []
        given = shlex.split(flags.replace("{}", shlex.quote(str(self.folder))))
        given = (
            [word for word in given if word != "--report"] if "--report" in given else [*given, "--no-report"]
        )
        common = [
            "run",
            str(self.folder / table),
            "--out",
            str(self.out),
            *sheet,
            "--method",
            "linear",
            "--threads",
            "1",
        ]
        done = CliRunner().invoke(main, [*common, *given], catch_exceptions=False)
        assert done.exit_code == status, done.stderr
        return done.stderr

    def notices(self, flags="", **options):
        """Those of the saved result, which must be the terminal's warnings too."""
        said = [line for line in self(flags, **options).splitlines() if line.startswith("Warning: ")]
        saved = list(bf.load_result(self.out).notices)
        assert sorted(said) == sorted(f"Warning: {one.message} [{one.code}]" for one in saved)
        return saved

    def codes(self, flags="", **options):
        return [one.code for one in self.notices(flags, **options)]

    @property
    def table(self):
        return bf.load_result(self.out).table
