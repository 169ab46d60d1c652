"""Plots of experiments and results.

Each draws on the matplotlib Axes `ax`, or on a new pyplot figure, and returns the Axes. None changes `rcParams`
or the back end.

- `source` is an Experiment, shown as it is in log2, or a Result, shown as its method saw it. Where a method tests
  proteins or precursors, their values are the mean profile of their rows.
- `results` is a Result or its table.
- `contrast` chooses one by name; without it, all are drawn together.
- `by` groups the samples by a column of the sample sheet. The default is a Result's design, or else `condition`,
  or else the first column.
- `adjusted=True` shows a Result without the batches, subjects, covariates and hidden factors that `remove_effects`
  takes off. It is for looking only, since removing fitted terms also shrinks the noise.

Names are shown as typed, but long ones are shortened, and a letter that no installed font has is written as its code.

Six plots are the R package's, take its arguments in its order, and are at the top level too: `plot_volcano`,
`plot_sa`, and the trend plots `plot_gamma`, `plot_gamma_regression`, `plot_lgmr_regression` and
`plot_regression_field`. The trend plots have a logarithmic y axis. They show a Result's own trend if it is of that
kind, and otherwise fit one, after PSRN normalisation for linear values.
"""

from .changes import plot_ma, plot_p_values, plot_sa, plot_volcano
from .contrasts import plot_fold_changes, plot_overlap
from .diagnostics import plot_ess, plot_rhat
from .evaluation import plot_fdp, plot_power, plot_roc
from .features import plot_feature, plot_peptides
from .heatmap import plot_heatmap
from .missingness import plot_missing_by_intensity, plot_missing_by_sample
from .profiles import plot_profiles
from .samples import plot_correlation, plot_cv, plot_feature_counts, plot_intensities, plot_pca
from .trends import plot_gamma, plot_gamma_regression, plot_lgmr_regression, plot_regression_field

__all__ = [
    "plot_correlation",
    "plot_cv",
    "plot_ess",
    "plot_fdp",
    "plot_feature",
    "plot_feature_counts",
    "plot_fold_changes",
    "plot_gamma",
    "plot_gamma_regression",
    "plot_heatmap",
    "plot_intensities",
    "plot_lgmr_regression",
    "plot_ma",
    "plot_missing_by_intensity",
    "plot_missing_by_sample",
    "plot_overlap",
    "plot_p_values",
    "plot_pca",
    "plot_peptides",
    "plot_power",
    "plot_profiles",
    "plot_regression_field",
    "plot_rhat",
    "plot_roc",
    "plot_sa",
    "plot_volcano",
]
