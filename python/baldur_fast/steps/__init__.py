"""The R package's steps, under its names, on DataFrames."""

from .gamma_regression import fit_gamma_regression
from .inference import (
    estimate_beta,
    estimate_gamma_hyperparameters,
    estimate_uncertainty,
    infer_data_and_decision_model,
)
from .lgmr import fit_lgmr
from .preparation import calculate_mean_sd_trends, psrn

__all__ = [
    "calculate_mean_sd_trends",
    "estimate_beta",
    "estimate_gamma_hyperparameters",
    "estimate_uncertainty",
    "fit_gamma_regression",
    "fit_lgmr",
    "infer_data_and_decision_model",
    "psrn",
]
