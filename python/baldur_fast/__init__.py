"""Find the proteins that changed in a mass-spectrometry experiment.

Start with ``read`` and ``analyze``.
"""

import logging
from importlib import metadata

import lazy_loader

from ._moved import keep_released_modules as _keep_released_modules

# The names are in __init__.pyi. Each is imported on first use, so importing the package costs next to nothing.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = metadata.version("baldur-fast")

logging.getLogger(__name__).addHandler(logging.NullHandler())
_keep_released_modules()
