"""Measures the joint method against its targets, beside limma's model and Baldur. Exits 1 on a missed target."""

import argparse
import logging
import sys
from pathlib import Path

from accuracy_parts.tables import markdown, refresh
from joint_parts import ablation, cases, cohorts, cost, coverage, spike_ins

PAGE = Path(__file__).parents[1] / "docs" / "joint-accuracy.md"
# Each has tables(), which yields (name, text), and verdicts(), which yields (target, measured, met).
PARTS = {
    "spike-ins": spike_ins,
    "cohorts": cohorts,
    "cases": cases,
    "coverage": coverage,
    "cost": cost,
    "ablation": ablation,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=list(PARTS), help="ablation is the slow one"
    )
    parser.add_argument("--write", action="store_true", help=f"also put the tables into docs/{PAGE.name}")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    verdicts = []
    for part in map(PARTS.get, arguments.only):
        for name, text in part.tables():
            print(f"### {name}\n\n{text}\n", flush=True)
            if arguments.write:
                refresh(PAGE, name, text)
        verdicts += part.verdicts()
    if verdicts:
        rows = [{"Target": t, "Measured": m, "Verdict": "met" if met else "MISSED"} for t, m, met in verdicts]
        print(f"### targets\n\n{markdown(rows)}")
    return int(not all(met for *_, met in verdicts))


if __name__ == "__main__":
    sys.exit(main())
