"""The `.pras` files of PRAS, the Probabilistic Resource Adequacy Suite."""

from gridrel.formats.pras.reader import read_pras

__all__ = ["read_pras"]
