"""The shrinkage t-test for DIA fragment ions (Lee, Yoo, Kim and Yang), and the scores built on it."""

from ...results.scores import dose_response, protein_scores
from ...statistics.lfdr import local_fdr
from .settings import FragmentTTest, Shrinkage

__all__ = ["FragmentTTest", "Shrinkage", "dose_response", "local_fdr", "protein_scores"]
