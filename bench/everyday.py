"""Measures whether the FDR holds in studies with pools, hidden batches, filled-in gaps and the like."""

import argparse
import logging
import warnings
from pathlib import Path

import baldur_fast as bf
from accuracy_parts.tables import markdown, refresh
from everyday_parts import clean, real, table

PAGE = Path(__file__).parents[1] / "docs" / "accuracy.md"
OF_THE_PAGE = {
    "kinds": table.rows,
    "clean": clean.rows,
    "pools": real.splits_with_pools,
    "batches": real.splits_with_a_batch,
}
PARTS = OF_THE_PAGE | {"notices": real.notices, "cost": real.cost}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--write", action="store_true", help=f"also update docs/{PAGE.name}")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", bf.AnalysisWarning)
    for name in arguments.only:
        text = markdown(list(PARTS[name](arguments.seeds)))
        print(f"### {name}\n\n{text}\n", flush=True)
        if arguments.write and name in OF_THE_PAGE:
            refresh(PAGE, name, text)


if __name__ == "__main__":
    main()
