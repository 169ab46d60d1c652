"""The inputs on which the R package was run, for Baldur's reference results."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from baldur_fast import steps
from baldur_fast.execution.run import stream_keys
from baldur_fast.methods.baldur.problem import Problem

ID = "identifier"
PUBLIC_CONTRASTS = {"yeast": [[-1], [1]], "ups": [[-1, -1, 0], [1, 0, -1], [0, 1, 1]]}


class Study(NamedTuple):
    data: pd.DataFrame
    design: pd.DataFrame
    contrasts: np.ndarray
    uncertainty: pd.DataFrame
    auxiliary: tuple[str, ...] = ()

    def only(self, ids):
        return self._replace(data=self.data.set_index(ID).loc[pd.unique(ids)].reset_index())

    def infer(self, *args, **options):
        options.setdefault("auxiliary_columns", self.auxiliary)
        return steps.infer_data_and_decision_model(
            self.data, ID, self.design, self.contrasts, self.uncertainty, *args, **options
        )

    def problem(self):
        samples, n_cells = self.design.index, len(self.contrasts)
        return Problem(
            x=self.design.to_numpy(float),
            contrasts=np.pad(self.contrasts, [(0, len(self.auxiliary)), (0, 0)]),
            n_cells=n_cells,
            y=self.data[samples].to_numpy(),
            u=self.uncertainty.loc[self.data[ID], samples].to_numpy(),
            alpha=self.data["alpha"].to_numpy(),
            beta=self.data["beta"].to_numpy(),
            keys=stream_keys(self.data[ID]),
        )


def cell_means_design(sheet):
    return pd.get_dummies(sheet["condition"], dtype=float)[sheet["condition"].unique()]


def simulated_study(reference, batch=False):
    folder = reference / "baldur"
    sheet = pd.read_csv(folder / "samples.csv", index_col=0)
    design = cell_means_design(sheet)
    if batch:
        design["batch"] = (sheet["batch"] == "two").astype(float)
    contrasts = np.array([[-1, -1], [1, 0.5], [0, 0.5]])
    uncertainty = pd.read_csv(folder / "uncertainty.csv", index_col=0)
    return Study(pd.read_csv(folder / "prepared.csv"), design, contrasts, uncertainty, ("batch",) * batch)


def public_study(shared, name, trend="gamma"):
    """The complete rows, through every step before the posterior."""
    folder = shared / "data" / "spikein" / name
    design = cell_means_design(pd.read_csv(folder / "samples.csv", index_col=0))
    data = steps.psrn(pd.read_csv(folder / "intensities.csv").dropna(), ID)
    data = steps.calculate_mean_sd_trends(data, design)
    reg = steps.fit_gamma_regression(data) if trend == "gamma" else steps.fit_lgmr(data, ID, cores=1)
    data = steps.estimate_gamma_hyperparameters(reg, data)
    contrasts = np.array(PUBLIC_CONTRASTS[name], dtype=float)
    return Study(data, design, contrasts, steps.estimate_uncertainty(reg, data, ID, design))
