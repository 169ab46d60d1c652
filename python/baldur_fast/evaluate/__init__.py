"""Simulators with known truth, and scores against it."""

from ..scoring.decisions import decision_curve
from ..scoring.ranking import auroc, roc_curve
from ..scoring.table import score
from .fragments import simulate_fragments
from .power import empirical_power
from .simulation import Simulation, simulate

__all__ = [
    "Simulation",
    "auroc",
    "decision_curve",
    "empirical_power",
    "roc_curve",
    "score",
    "simulate",
    "simulate_fragments",
]
