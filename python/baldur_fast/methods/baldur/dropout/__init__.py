"""The paper's model for any design, with a likelihood for the gaps: the lower a value, the likelier a gap.

The observed values enter the paper's model, with nₖ the number observed in condition k. A missing value in sample j
adds two factors:

    1 − (1 − π)·Φ(aⱼ + b·(Xμ)ⱼ + ν)          the probability that it is missing
    N(sⱼ | 0, σuⱼ)                           a residual of the expected size

- aⱼ and b ≥ 0 are the detection curves. If values are missing regardless of intensity, b is near 0 and no estimate
  moves. π is the share lost at any intensity, and ν is how readily the feature is seen.
- sⱼ² is a trend of the variance within conditions, moderated with the feature's own residuals. uⱼ is the paper's trend
  at the condition's observed mean.
- The weakly informative prior is taken as flat, as is the prior of a condition with one value. If the condition's other
  values are missing, the decision variable's variance gains 0.05·cₖ² times the squared change, since that one may be a
  wrong match. Between two conditions, ``abs(lfc) / lfc_sd`` then stays below 4.5.
- With an empty condition, the decision variable is the change from ``absence`` plus the paper's noise, in which that
  condition counts as one sample.
"""

from .model import learn_model
from .posterior import dropout_posterior

__all__ = ["dropout_posterior", "learn_model"]
