"""Log ratios, a covariate with one cell of text, and an F test beside an unbalanced batch."""

from functools import partial

import numpy as np
import pandas as pd

import baldur_fast as bf

from .kinds import Kind, Study

PROTEINS = 1000
IDS = pd.Index([f"P{number}" for number in range(PROTEINS)])
CHANGED = IDS[: PROTEINS // 10]
analyze = partial(bf.analyze, progress=False)


def _changes_and_noise(random: np.random.Generator, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Each protein's change as a column, and its noise with a twentieth of the values missing."""
    changes = IDS.isin(CHANGED) * random.uniform(0.6, 1.6, PROTEINS) * random.choice([-1, 1], PROTEINS)
    noise = 0.3 * np.sqrt(6 / random.chisquare(6, (PROTEINS, 1))) * random.normal(size=(PROTEINS, samples))
    return changes[:, None], np.where(random.random(noise.shape) < 0.05, np.nan, noise)


def _two_groups(random: np.random.Generator, name: str, covariate: np.ndarray) -> bf.Experiment:
    """The covariate moves every protein by an amount of its own."""
    second = np.arange(len(covariate)) >= len(covariate) / 2
    changes, noise = _changes_and_noise(random, len(second))
    effects = random.normal(0, 0.3, (PROTEINS, 1)) * (covariate - covariate.mean()) / covariate.std()
    sheet = pd.DataFrame({"condition": np.where(second, "b", "a"), name: covariate}).rename(
        index="s{}".format
    )
    y = random.normal(22, 2, (PROTEINS, 1)) + changes * second + effects + noise
    return bf.Experiment(pd.DataFrame(y, IDS, sheet.index), sheet, scale="log2")


def ratios(size: int, seed: int) -> Study:
    """Linear ratios, each with an error of mixing, which the informed analysis is spared."""
    random = np.random.default_rng(seed)
    y = pd.DataFrame(np.add(*_changes_and_noise(random, size)), IDS).add_prefix("r")
    measured = bf.Experiment(2 ** (y + random.normal(0, 0.25, size)))
    return Study(
        CHANGED,
        plain=partial(analyze, measured, design="~ 1", method="joint"),
        informed=partial(analyze, bf.Experiment(y, scale="log2"), design="~ 1", method="linear"),
    )


def text_in_covariate(size: int, seed: int) -> Study:
    random = np.random.default_rng(seed)
    ages = np.r_[93, random.integers(50, 90, 2 * size - 1)]
    known = _two_groups(random, "age", ages)
    given, corrected = (
        known.with_samples(known.samples.assign(age=[cell, *ages[1:]])) for cell in (">89", 90)
    )
    test = partial(analyze, design="~ condition + age", method="joint")
    return Study(
        CHANGED,
        plain=partial(test, given),
        informed=partial(test, known, method="linear"),
        remedies={"refusal": partial(test, corrected)},
    )


def f_test_beside_a_batch(size: int, seed: int) -> Study:
    """``plain`` is the F test of --anova. It is unmoderated, so with few samples it finds less than limma."""
    in_second_batch = np.r_[np.arange(size) < size // 4, np.arange(size) >= size // 4]
    source, design = (
        _two_groups(np.random.default_rng(seed), "batch", in_second_batch * 1),
        "~ condition + batch",
    )
    return Study(
        CHANGED,
        plain=lambda: bf.anova(source, design=design, sequential=False).query("term == 'condition'"),
        informed=partial(analyze, source, design=design, method="linear"),
    )


KINDS = [
    Kind("Log ratios", (3, 4, 8), ratios),
    Kind("Text in a covariate", (6, 18), text_in_covariate),
    Kind("F test beside a batch", (8, 16), f_test_beside_a_batch),
]
