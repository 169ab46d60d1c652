"""Every speed ratio of the sampler and the exact engine, with its spread over repeats."""

import argparse
import json
import platform
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import baldur_fast as bf
import dropout
import exact
import ionstar
import many_posteriors
import sampler_ratios
import scaling
from unit import has_public_data, measure_p

PARTS = {
    "builtin": sampler_ratios.built_in,
    "gaps": dropout.cost,
    "nutpie": sampler_ratios.against_nutpie,
    "peers": many_posteriors.on_yeast,
    "peers_gaps": many_posteriors.on_ionstar_gaps,
    "exact": exact.measure,
    "ups": exact.whole_analysis,
    "ionstar": ionstar.by_nuts,
    "command": ionstar.by_command,
    "threads": scaling.two_threads,
    "cluster": scaling.two_workers,
    "growth": scaling.large_table,
    "memory": scaling.peak_memory,
    "import": scaling.import_time,
}
NEED_DATA = ("gaps", "peers_gaps", "ups", "ionstar", "command")
ONCE = ("memory",)  # it takes minutes
TARGETS = {
    "sampled_features_per_p": (">=", 180),
    "gaps_over_complete_yeast": ("<=", 2.5),
    "gaps_over_complete_ionstar": ("<=", 2.5),
    "ionstar_nuts_in_p": ("<=", 500),
    "ionstar_two_threads_over_one": (">=", 1.8),
    "ionstar_exact_command_in_p": ("<=", 50),
    "ionstar_joint_command_in_p": ("<=", 45),
    "median_ess_lfc": (">=", 3000),
    "median_ess_sigma": (">=", 1300),
    "nutpie_paper_form": (">=", 2.5),
    "nutpie_paper_form_warmup_400": (">=", 2.5),
    "nutpie_eight_schools": (">=", 1),
    "nutpie_logistic": (">=", 1),
    "nutpie_hierarchical": (">=", 1),
    "yeast_over_blackjax": (">=", 20),
    "yeast_over_tuned_blackjax": (">=", 20),
    "yeast_over_nutpie": (">=", 8),
    "ionstar_gaps_over_blackjax": (">=", 20),
    "ionstar_gaps_over_tuned_blackjax": (">=", 20),
    "ionstar_gaps_over_nutpie": (">=", 8),
    "features_per_p": (">=", 5000),
    "features_per_p_weak_prior": (">=", 5000),
    "ups_analyze_in_p": ("<=", 15),
    "two_threads_over_one": (">=", 1.8),
    "threads_over_processes": (">=", 0.9),
    "workers_over_threads": (">=", 0.8),
    "peak_gib_200k": ("<=", 0.5),
    "peak_gib_200k_short_chains": ("<=", 0.5),
    "import_over_pandas": ("<=", 1.5),
}


def library_figures(parts):
    figures = {}
    for part in parts:
        # Measured beside each part, because the machine's speed drifts.
        p = measure_p()
        figures |= {"p_ms": p * 1000, **PARTS[part](p)}
    return figures


def show(figures):
    print(f"{'':48}{'median':>11}{'least':>11}{'most':>11}  target")
    for name, values in figures.items():
        median, verdict = np.median(values), ""
        if name in TARGETS:
            relation, target = TARGETS[name]
            met = median >= target if relation == ">=" else median <= target
            verdict = f"{relation} {target:,}: {'met' if met else 'MISSED'}"
        cells = "".join(
            f"{v:11,.0f}" if abs(v) >= 100 else f"{v:11.3g}" for v in (median, min(values), max(values))
        )
        print(f"{name:48}{cells}  {verdict}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write every repeat's figures here")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ's, through nutpie

    skipped = [] if has_public_data() else [part for part in arguments.only if part in NEED_DATA]
    if not has_public_data():
        print("BALDUR_FAST_DATA is not set, so simulated features stand in for yeast's.")
    if skipped:
        print(f"Skipped for want of the public data: {', '.join(skipped)}.", flush=True)
    figures = defaultdict(list)
    for repeat in range(arguments.repeats):
        parts = [part for part in arguments.only if part not in skipped and (repeat == 0 or part not in ONCE)]
        for name, value in library_figures(parts).items():
            figures[name].append(float(value))
    show(figures)
    if arguments.json:
        record = {
            "version": bf.__version__,
            "platform": platform.platform(),
            "skipped": skipped,
            "figures": figures,
        }
        arguments.json.write_text(json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    main()
