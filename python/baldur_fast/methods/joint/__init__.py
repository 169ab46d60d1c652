"""The joint method: one model from peptides and their missing values to a protein's fold change.

docs/joint.md describes its three levels in words. A *unit* is a protein, or one row at ``level="feature"``. These
modules give the equations:

1. Peptides: ``abundance``.
2. Samples: ``variation``, and for missing values ``detection`` and ``condition_loss``.
3. Changes: ``prior``, ``interference`` and ``evidence``.

``model`` says how the parameters are estimated, and names in capitals are in ``constants``.

``load_model("joint")`` is levels 1 and 2 for one protein as a Stan program. It has a common variance, and has no
approximations, blocks or loss of whole conditions. The tests sample it for 40 simulated proteins. With three values or
more in each condition, the estimates agree within 0.25 posterior sd and the intervals' widths within 25%. With fewer,
a width can be off twofold.
"""

from .method import Joint

__all__ = ["Joint"]
