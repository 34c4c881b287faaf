"""pandapower networks. Only this package loads pandapower, which is optional."""

from gridrel.formats.pandapower.reader import read_pandapower

__all__ = ["read_pandapower"]
