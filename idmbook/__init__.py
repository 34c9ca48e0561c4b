"""Incidence from prevalence in the illness-death model."""

import lazy_loader

# Names load on first use, so that `idmbook --help` need not wait for pandas and scipy.
# __init__.pyi lists them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
