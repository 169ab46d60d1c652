"""Scores the methods on public experiments with known truth, and prints Markdown tables.

The tables of docs/accuracy.md run by default. Without BALDUR_FAST_DATA, they use the sets that can be downloaded.
"coverage" checks the joint method's intervals in simulations. The other parts need the data folder:

  fragments           the tests of precursors, on fragment ions
  proteins, features  each method and variant on each set
  contrasts           Baldur on every pair of neighbouring levels
  paper, ionstar      the analyses of the Baldur and prolfqua papers
  imputed             Baldur after imputation, which is slow
  targets             what Baldur was designed to reach; a miss exits with 1
"""

import argparse
import logging
import sys
import warnings
from pathlib import Path

import baldur_fast as bf
import paper
from accuracy_parts import features, fragments, ionstar, proteins
from accuracy_parts.tables import refresh
from joint_parts import cohorts, coverage, replication, spike_ins
from unit import has_public_data

PAGE = Path(__file__).parents[1] / "docs" / "accuracy.md"
FOR_ANYONE = {
    "unseen": spike_ins.unseen,
    "spike-ins": spike_ins.tables,
    "methods": proteins.medians,
}
OF_THE_PAGE = FOR_ANYONE | {
    "replication": replication.of_the_manual,
    "cohorts": cohorts.tables,
}
PARTS = OF_THE_PAGE | {
    "coverage": coverage.tables,
    "fragments": fragments.tables,
    "proteins": proteins.by_set,
    "features": features.every_method,
    "contrasts": features.neighbouring_levels,
    "paper": paper.tables,
    "ionstar": ionstar.tables,
    "imputed": features.imputed,
    "targets": features.targets,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    usual = OF_THE_PAGE if has_public_data() else FOR_ANYONE
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(usual))
    parser.add_argument("--write", action="store_true", help=f"also update docs/{PAGE.name} and its picture")
    arguments = parser.parse_args()
    if arguments.write and not has_public_data():
        parser.error("--write needs every set: name their folder in BALDUR_FAST_DATA.")
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", bf.AnalysisWarning)
    for part in arguments.only:
        for name, text in PARTS[part]():
            print(f"### {name}\n\n{text}\n", flush=True)
            if arguments.write and part in OF_THE_PAGE:
                refresh(PAGE, name, text)
    if arguments.write and "methods" in arguments.only:
        proteins.picture().savefig(PAGE.with_suffix(".png"), dpi=100)
    return int("targets" in arguments.only and not all(met for *_, met in features.verdicts()))


if __name__ == "__main__":
    sys.exit(main())
