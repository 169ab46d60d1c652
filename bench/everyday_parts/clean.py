"""Clean studies: how many draw a notice, and what a variance for each condition costs where they are alike."""

from collections import Counter

import numpy as np

import baldur_fast as bf

from .simulation import CHANGED_IDS, analyze, by_protein, changes, sheet, simulate
from .table import score

LAYOUTS = {
    "2 + 2": {"a": 2, "b": 2},
    "3 + 3": {"a": 3, "b": 3},
    "12 + 3": {"a": 12, "b": 3},
    "5 × 3": dict.fromkeys("abcde", 3),
    "8 + 8": {"a": 8, "b": 8},
    "40 + 40": {"a": 40, "b": 40},
}


def rows(seeds):
    """Every other seed has peptides."""
    for name, sizes in LAYOUTS.items():
        codes, calls = Counter(), []
        for seed in range(seeds):
            random, samples = np.random.default_rng(seed), sheet(**sizes)
            experiment = simulate(samples, changes(samples, random, sizes["b"]), random, peptides=seed % 2)
            results = [analyze(experiment, bf.Joint(variance=one)) for one in ("condition", "common")]
            calls.append([score(result, CHANGED_IDS) for result in results])
            results.append(analyze(by_protein(experiment), "linear"))
            codes.update({one.code for result in results for one in result.notices} - {"few-replicates"})
        ours, common = np.mean(calls, axis=0)
        yield {
            "Samples": name,
            "By condition": "{:.1f} ({:.1%})".format(*ours),
            "Common": "{:.1f} ({:.1%})".format(*common),
            "Notices": ", ".join(f"{code} in {count}" for code, count in codes.items()) or "none",
        }
