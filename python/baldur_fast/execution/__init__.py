"""How per-feature work is carried out: threads, batches, progress, checkpoints and executors."""

from .run import Run, Tick

__all__ = ["Run", "Tick"]
