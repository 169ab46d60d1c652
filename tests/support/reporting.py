"""Small experiments and results for the tests of the plots and the report."""

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import baldur_fast as bf

ODD_IDS = ["<script>alert(1)</script>", "$x_$", "=1+2", "_hidden", "a&amp;b", "007"]
CHANGED = 20


def experiment(*, groups=("control", "treated"), replicates=4, features=200, lfc=3.0, missing=0.0, seed=0):
    """The first CHANGED features, which include ODD_IDS, differ in the last group: even ones rise, odd ones fall."""
    random = np.random.default_rng(seed)
    conditions = np.repeat(groups, replicates)
    names = [f"{group}_{index % replicates + 1}" for index, group in enumerate(conditions)]
    ids = [*ODD_IDS, *(f"f{index}" for index in range(len(ODD_IDS), features))]
    values = random.normal(22, 2, (features, 1)) + random.normal(0, 0.15, (features, len(names)))
    values[:CHANGED] += np.outer(lfc * (-1) ** np.arange(CHANGED), conditions == groups[-1])
    values[CHANGED:][random.random(values[CHANGED:].shape) < missing] = np.nan
    annotation = {"protein": [f"P{index // 2}" for index in range(features)], "gene": [None] * features}
    annotation["gene"][10] = "TP53"
    return bf.Experiment(
        pd.DataFrame(2**values, ids, names),
        pd.DataFrame({"condition": conditions}, names),
        pd.DataFrame(annotation, ids),
    )


def changed(source, edit):
    """The experiment after ``edit`` has worked on a copy of its log2 values."""
    values = np.log2(source.values)
    edit(values)
    return bf.Experiment(2**values, source.samples, source.features)


def analysed(source, method="linear", **settings):
    return bf.analyze(source, method=method, threads=1, progress=False, **settings)


def with_table(result, table):
    return bf.Result(table, result.info, result.experiment, original=result._original, design=result._design)


def new_axes():
    figure = Figure((5.4, 4.0), layout="constrained")
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def points_of(ax):
    return np.concatenate([collection.get_offsets() for collection in ax.collections])


def log2_study(values, **sheet):
    """Features f0, f1, … in samples s0, s1, …, with the given columns as the sample sheet."""
    frame = pd.DataFrame(np.asarray(values, dtype=float)).rename(index="f{}".format, columns="s{}".format)
    return bf.Experiment(frame, pd.DataFrame(sheet, frame.columns), scale="log2")
