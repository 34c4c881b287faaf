"""Small `.pras` files, written from plain dictionaries."""

import h5py
import numpy as np

NEVER_FAILS = {"failureprobability": 0.0, "repairprobability": 1.0}
_LOCATED = {"category": "", "region": "A", **NEVER_FAILS}
_ENDS = {"region_from": "A", "region_to": "B"}
_STORE = {"chargeefficiency": 1.0, "dischargeefficiency": 1.0, "carryoverefficiency": 1.0}
_RESPONSE = {"borrowefficiency": 1.0, "paybackefficiency": 1.0, "borrowedenergyinterest": 0.0}
DEFAULTS = {
    "regions": {},
    "generators": _LOCATED,
    "storages": _LOCATED | _STORE,
    "generatorstorages": _LOCATED | _STORE,
    "demandresponses": _LOCATED | _RESPONSE,
    "interfaces": _ENDS | {"forwardcapacity": 2**32 - 1, "backwardcapacity": 2**32 - 1},
    "lines": _ENDS | {"category": "", **NEVER_FAILS},
}


def write_pras(path, steps, attributes=None, **groups):
    """Each group is a list of members. A member's lists of values repeat to fill the steps."""
    root = {"pras_dataversion": "v0.8.0", "start_timestamp": "2021-01-01T00:00:00+00:00"}
    root |= {"timestep_count": steps, "timestep_length": 1, "timestep_unit": "h"}
    root |= {"power_unit": "MW", "energy_unit": "MWh"} | (attributes or {})
    with h5py.File(path, "w") as file:
        for name, value in root.items():
            file.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
        for name, members in groups.items():
            members, group = [DEFAULTS[name] | each for each in members], file.create_group(name)
            fields = [key for key, value in members[0].items() if isinstance(value, str)]
            rows = [tuple(each[field].encode() for field in fields) for each in members]
            group["_core"] = np.array(rows, [(field, "S64") for field in fields])
            for key in (key for key in members[0] if key not in fields):
                values = np.array([np.resize(each[key], steps) for each in members]).T
                group.create_dataset(key, data=values, compression="gzip")
    return path
