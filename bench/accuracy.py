"""Scores every method on the public spike-in experiments, and prints Markdown tables. Exits 1 on a missed target."""

import argparse
import logging
import sys
from pathlib import Path

import paper
from accuracy_parts import features, fragments, ionstar, proteins
from accuracy_parts.tables import refresh

PAGE = Path(__file__).parents[1] / "docs" / "accuracy.md"
PARTS = {
    "targets": features.targets,
    "features": features.every_method,
    "contrasts": features.neighbouring_levels,
    "proteins": proteins.tables,
    "ionstar": ionstar.tables,
    "fragments": fragments.tables,
    "paper": paper.tables,
    "imputed": features.imputed,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=list(PARTS), help="imputed is the slow one"
    )
    parser.add_argument("--write", action="store_true", help=f"also put the tables into docs/{PAGE.name}")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for part in arguments.only:
        for name, text in PARTS[part]():
            print(f"### {name}\n\n{text}\n", flush=True)
            if arguments.write:
                refresh(PAGE, name, text)
    return int("targets" in arguments.only and not all(met for *_, met in features.verdicts()))


if __name__ == "__main__":
    sys.exit(main())
