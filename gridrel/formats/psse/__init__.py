"""PSS/E RAW files, versions 30 to 35."""

from gridrel.formats.psse.reader import read_psse

__all__ = ["read_psse"]
