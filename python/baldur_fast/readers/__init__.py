"""Turn a search engine's export, or any table of intensities, into an Experiment.

There is one loader, and a description of each format. ``tables`` opens any file as a ``Table``, which ``orientation``
turns if it has samples in rows. ``formats`` recognises it and finds its quantities, or ``columns`` infers those of a
plain table by the table in ``rules``. ``mapping`` applies the user's options, and ``wide`` or ``long`` makes the
matrix. ``channels`` splits labelled runs, and ``samples`` joins the sample sheet.
"""

from .reading import read

__all__ = ["read"]
