"""Composite power system reliability studies, written in `.rel` files.

The language, the command line and the results format are public. The modules are private.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
