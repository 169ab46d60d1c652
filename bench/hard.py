"""Our sampler beside Stan's on the posteriors of bench/hard_programs, each 4 × (1000 + 1000) over several seeds.

Targets, on each: divergences at most twice Stan's plus 2, no more runs with R-hat over 1.05, and at least Stan's
least ESS per gradient. Divergences and ESS are medians over the runs. Gradients include the warm-up's, except in
the last column. Nothing here is timed, so a busy machine does no harm.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from baldur_fast import benchmark
from baldur_fast.sampling.summaries import WORST_RHAT

PROGRAMS = sorted(Path(__file__).with_name("hard_programs").glob("*.stan"))
HEADINGS = ("divergences", "R-hat > 1.05", "acceptance", "least ESS")


def figures(run):
    ess = run.each("least_ess")
    return (
        np.median(run.each("divergences")),
        (run.each("worst_rhat") > WORST_RHAT).sum(),
        run.each("acceptance").mean(),
        np.median(ess),
        np.median(ess / run.each("gradients")),
        np.median(ess / run.each("gradients_after_warmup")),
    )


def compare(program, seeds):
    work = benchmark.own(program, [{}])
    ours = figures(benchmark.time_ours(work, seeds))
    stans = figures(benchmark.time_stanli(work, seeds, work.settings, count_warmup=True))
    met = {
        "divergences": ours[0] <= 2 * stans[0] + 2,
        "R-hat": ours[1] <= stans[1],
        "ESS": ours[4] >= stans[4],
    }
    missed = ", ".join(name for name, holds in met.items() if not holds)
    pairs = [
        f"{a:{form}} / {b:{form}}" for a, b, form in zip(ours, stans, ("g", "d", ".2f", ".0f"), strict=False)
    ]
    gains = "".join(f"{a / b:16.2f}" for a, b in zip(ours[4:], stans[4:], strict=True))
    cells = "".join(f"{pair:>16}" for pair in pairs)
    return f"{program.stem:16}{cells}{gains}  {'MISSED ' + missed if missed else 'met'}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", type=Path, default=PROGRAMS, help="Stan programs without data")
    parser.add_argument("--seeds", type=int, default=16)
    arguments = parser.parse_args()
    print(
        f"{'ours / Stan':16}"
        + "".join(f"{name:>16}" for name in (*HEADINGS, "ESS / gradient", "after warm-up"))
    )
    # Not threads: stanli's sampler can crash when two call it at once.
    with ProcessPoolExecutor(2) as pool:
        for line in pool.map(partial(compare, seeds=range(arguments.seeds)), arguments.programs):
            print(line, flush=True)


if __name__ == "__main__":
    main()
