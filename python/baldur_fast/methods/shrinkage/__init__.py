"""The shrinkage t-test for DIA fragment ions (Lee, Yoo, Kim and Yang), and that paper's baselines."""

from .baselines import FragmentTTest
from .method import Shrinkage

__all__ = ["FragmentTTest", "Shrinkage"]
