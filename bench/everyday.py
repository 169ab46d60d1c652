"""Measures whether the FDR holds in studies with pools, hidden batches, imputed values and the like.

"kinds" has a row for each kind of simulated study, with 1,000 proteins and n samples in each group. A cell gives the
mean of the true hits, and the false discovery proportion (FDP) in brackets. "Joint" is the result after any remedy that
a notice advised, "At first" is the result before it, and "Advised" is how often that happened. "Informed" is limma's
model, told the truth. The target is an FDP of at most 7%, with 90% of the informed true hits. With a response of
varying strength, a factor is found but not adjusted for.

"clean" compares a variance for each condition with a common one, in studies without a complication.

"pools" and "batches" split real cohorts at random, so that any hit is false. The first counts the splits with a hit.
The second counts those with a notice, and then gives the mean number of hits and the number of splits with any.
"""

import argparse
import logging
import warnings

import baldur_fast as bf
from accuracy_parts.tables import markdown
from everyday_parts import clean, real, table

PARTS = {
    "kinds": table.rows,
    "clean": clean.rows,
    "pools": real.splits_with_pools,
    "batches": real.splits_with_a_batch,
    "notices": real.notices,
    "cost": real.cost,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", bf.AnalysisWarning)
    for name in arguments.only:
        text = markdown(list(PARTS[name](arguments.seeds)))
        print(f"### {name}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
