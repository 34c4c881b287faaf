"""MATPOWER cases of version 2."""

from gridrel.formats.matpower.files import read_m, read_mat

__all__ = ["read_m", "read_mat"]
