"""How per-feature work is carried out: threads, batches, progress, checkpoints and executors."""

from .run import BatchRunner, Tick

__all__ = ["BatchRunner", "Tick"]
