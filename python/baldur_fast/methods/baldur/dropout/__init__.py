"""The paper's model for any design, with a likelihood for the gaps: the lower a value, the likelier a gap."""

from .model import learn_model
from .posterior import dropout_posterior

__all__ = ["dropout_posterior", "learn_model"]
