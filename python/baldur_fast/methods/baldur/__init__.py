"""Baldur (Berg and Popescu 2023): a trend gives each feature's priors, and an engine its posterior."""

from .method import Baldur

__all__ = ["Baldur"]
