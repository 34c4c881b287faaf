"""The storages, generator-storages and demand responses of a `.pras` file."""

import numpy as np

from gridrel.formats.case import CommonMode, Limit, OutageData, Power, Response, Store, Term
from gridrel.formats.pras.builder import Builder
from gridrel.formats.pras.contents import Member
from gridrel.model.states import Floats

_LEAST_EFFICIENCY, _LONGEST_WINDOW_H = 0.01, 744


def add_storage(builder: Builder, member: Member) -> None:
    _add_alone(builder, member, member.values["dischargecapacity"], member.values["chargecapacity"])


def add_generator_storage(builder: Builder, member: Member) -> None:
    """Add a generator for the inflow and a storage unit, behind a limit on their sum.

    Where one of the two could do nothing, the other takes the limit into its own capacities.
    """
    case, values = builder.case, member.values
    inflow, discharge, charge = (
        values[k] for k in ("inflow", "dischargecapacity", "chargecapacity")
    )
    injection, withdrawal = values["gridinjectioncapacity"], values["gridwithdrawalcapacity"]
    if not (charge.any() and discharge.any() and values["energycapacity"].any()):
        unit = builder.add_generator(member, member.name, np.minimum(inflow, injection))
        unit.outage, unit.in_service = builder.outage(member), builder.is_ever_up(member)
        what = "generator-storages that can store nothing are generators of their inflow"
        case.assumed(f"{what}, up to their gridinjectioncapacity", member.name)
        return
    if not inflow.any():
        _add_alone(
            builder, member, np.minimum(discharge, injection), np.minimum(charge, withdrawal)
        )
        return
    inflow, discharge = np.minimum(inflow, injection + charge), np.minimum(discharge, injection)
    store = _add_store(builder, member, discharge, charge)
    unit = builder.add_generator(member, f"{store.name}_inflow", inflow)
    what = "generator-storages are a storage unit and a generator NAME_inflow, behind one limit"
    case.assumed(what, member.name)
    if not store.in_service:
        unit.in_service = False
        return
    terms = [Term("generator", unit.name), Term("storage", store.name)]
    most, least = (
        builder.profiles.power(np.minimum(limit, reach.max()), "grid", store.name)
        if (limit < reach).any()
        else None
        for limit, reach in ((injection, inflow + discharge), (withdrawal, charge))
    )
    if most or least:
        case.limits.append(Limit(f"grid_{store.name}", terms, most, least))
    if (outage := builder.outage(member)).mttr_h:
        case.common_modes.append(CommonMode(store.name, terms, outage))


def _add_alone(builder: Builder, member: Member, discharge: Floats, charge: Floats) -> None:
    _add_store(builder, member, discharge, charge).outage = builder.outage(member)


def _add_store(builder: Builder, member: Member, discharge: Floats, charge: Floats) -> Store:
    """Add a storage unit that as yet never fails, and a limit if these MW vary."""
    case, name = builder.case, builder.source_name(member.name)
    out, back = (builder.profiles.power(mw, "storage", name) for mw in (discharge, charge))
    efficiencies = [builder.mean(member, f"{way}efficiency") for way in ("charge", "discharge")]
    if min(efficiencies) < _LEAST_EFFICIENCY:
        out, back, efficiencies = Power(0.0), Power(0.0), [1.0, 1.0]
        case.dropped("the power of stores with an efficiency below 1 %", member.name)
    store = Store(
        name,
        builder.region(member),
        power_mw=out.mw,
        charge_power_mw=back.mw,
        energy_mwh=builder.mean(member, "energycapacity", of_nonzero=True),
        charge_efficiency=efficiencies[0],
        discharge_efficiency=efficiencies[1],
        self_discharge_per_h=1 - builder.mean(member, "carryoverefficiency"),
        initial=0.0,
        tags=member.tags,
        outage=OutageData(),
        in_service=builder.is_ever_up(member),
    )
    case.stores.append(store)
    case.assumed("stores begin each year empty, as they do in PRAS", name)
    most, least = (power if power.profile else None for power in (out, back))
    if (most or least) and store.in_service:
        case.limits.append(Limit(f"power_{name}", [Term("storage", name)], most, least))
    return store


def add_response(builder: Builder, member: Member) -> None:
    """Add demand response. PRAS counts its debt after the loss in borrowing, and gridrel before."""
    case, region = builder.case, builder.region(member)
    if not (load := next((load for load in case.loads if load.bus == region), None)):
        case.dropped("demand response in a region without load", member.name)
        return
    borrowing, paying = (builder.mean(member, f"{way}efficiency") for way in ("borrow", "payback"))
    interest, borrowed_mw = member.values["borrowedenergyinterest"], member.values["borrowcapacity"]
    recovery = 0.0 if (interest == -1).all() else borrowing * paying
    if not recovery and borrowing:  # so the debt limits each hour alone
        borrowed_mw = np.minimum(borrowed_mw, member.values["energycapacity"] / borrowing)
    name = builder.source_name(member.name)
    power_mw, profile = builder.profiles.power(borrowed_mw, "response", name)
    response = Response(name, load.name, power_mw, recovery, profile, tags=member.tags)
    response.outage, response.in_service = builder.outage(member), builder.is_ever_up(member)
    case.responses.append(response)
    if not recovery:
        return
    response.energy_mwh = builder.mean(member, "energycapacity", of_nonzero=True) / borrowing
    response.payback_power_mw = builder.mean(member, "paybackcapacity")
    response.window_h = round(builder.mean(member, "allowablepaybackperiod"))
    if response.window_h > _LONGEST_WINDOW_H:
        response.window_h = _LONGEST_WINDOW_H
        case.assumed(f"an allowablepaybackperiod is at most {_LONGEST_WINDOW_H} h", name)
    if interest.any():
        case.dropped("the borrowedenergyinterest of demand response", name)
    case.assumed("what is not paid back in time is added to the load, and not simply lost", name)
