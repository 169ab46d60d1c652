"""Simulators with known truth, and scores against it."""

from ..scoring import auroc, decision_curve, roc_curve, score
from .power import empirical_power
from .simulation import Simulation, simulate, simulate_fragments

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
