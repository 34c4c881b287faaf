"""The groups of a `.pras` file, and the datasets that each must have."""

from enum import Enum, auto
from typing import NamedTuple


class Holds(Enum):
    """What a dataset holds: whole numbers of power, energy or steps, or a share."""

    POWER = auto()
    ENERGY = auto()
    STEPS = auto()
    SHARE = auto()
    SIGNED_SHARE = auto()


class Group(NamedTuple):
    """The `fields` of a group's `_core`, and its other `datasets`."""

    fields: tuple[str, ...]
    datasets: dict[str, Holds]


CORE, RESPONSES = "_core", "demandresponses"
_LOCATED, _ENDS = ("name", "category", "region"), ("region_from", "region_to")
_OUTAGES = dict.fromkeys(("failureprobability", "repairprobability"), Holds.SHARE)
_TRANSFERS = dict.fromkeys(("forwardcapacity", "backwardcapacity"), Holds.POWER)
_OF_STORAGE = {
    **dict.fromkeys(("chargecapacity", "dischargecapacity"), Holds.POWER),
    "energycapacity": Holds.ENERGY,
    **dict.fromkeys(("chargeefficiency", "dischargeefficiency"), Holds.SHARE),
    "carryoverefficiency": Holds.SHARE,
    **_OUTAGES,
}
_OF_INFLOW = ("inflow", "gridinjectioncapacity", "gridwithdrawalcapacity")
_OF_RESPONSE = {
    **dict.fromkeys(("borrowcapacity", "paybackcapacity"), Holds.POWER),
    "energycapacity": Holds.ENERGY,
    **dict.fromkeys(("borrowefficiency", "paybackefficiency"), Holds.SHARE),
    "borrowedenergyinterest": Holds.SIGNED_SHARE,
    "allowablepaybackperiod": Holds.STEPS,
    **_OUTAGES,
}
GROUPS = {
    "regions": Group(("name",), {"load": Holds.POWER}),
    "generators": Group(_LOCATED, {"capacity": Holds.POWER, **_OUTAGES}),
    "storages": Group(_LOCATED, _OF_STORAGE),
    "generatorstorages": Group(_LOCATED, _OF_STORAGE | dict.fromkeys(_OF_INFLOW, Holds.POWER)),
    RESPONSES: Group(_LOCATED, _OF_RESPONSE),
    "interfaces": Group(_ENDS, _TRANSFERS),
    "lines": Group(("name", "category", *_ENDS), _TRANSFERS | _OUTAGES),
}
