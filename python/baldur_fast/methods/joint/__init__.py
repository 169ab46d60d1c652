"""The joint method: one model from peptides and their gaps to a protein's fold change. See docs/joint.md."""

from .method import Joint

__all__ = ["Joint"]
