"""pandapower networks. Only this package loads pandapower, which is optional."""

from gridrel.formats.pandapower.json_file import read_json
from gridrel.formats.pandapower.reader import read_pandapower

__all__ = ["read_json", "read_pandapower"]
