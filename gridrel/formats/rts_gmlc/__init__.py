"""Folders in the layout of RTS-GMLC."""

from gridrel.formats.rts_gmlc.reader import read_rts_gmlc

__all__ = ["read_rts_gmlc"]
