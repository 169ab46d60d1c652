"""Measures whether the FDR holds in studies with pools, hidden batches, filled-in gaps and the like."""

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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", bf.AnalysisWarning)
    for name in arguments.only:
        print(f"### {name}\n\n{markdown(list(PARTS[name](arguments.seeds)))}\n", flush=True)


if __name__ == "__main__":
    main()
