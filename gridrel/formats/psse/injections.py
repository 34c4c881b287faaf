"""What a RAW file connects to single buses: loads, machines and shunts."""

from gridrel.formats.case import Bus, Generator, Load
from gridrel.formats.psse.network import Network
from gridrel.formats.psse.records import Record

_NO_LIMIT = 9999.0


def add_load(network: Network, record: Record) -> None:
    case, bus = network.case, network.bus(record, "I")
    name = network.name("D", [bus], record.text("ID", "1"))
    in_service = record.flag("STATUS")
    # Unlike QL and IQ, YQ is negative for an inductive load.
    varying = complex(
        record.number("IP", 0) + record.number("YP", 0),
        record.number("IQ", 0) - record.number("YQ", 0),
    )
    if varying:
        case.assumed("constant current and admittance loads draw what they do at 1 pu", name)
    if record.whole("INTRPT", 0):
        case.dropped("the mark of an interruptible load", name)
    case.loads.append(
        Load(
            name,
            bus.name,
            record.number("PL", 0) + varying.real,
            record.number("QL", 0) + varying.imag,
            area=_own_area(record, bus),
            in_service=in_service,
        )
    )
    if output_mw := record.number("DGENP", 0):
        generator = Generator(
            network.name("DG", [bus], record.text("ID", "1")),
            bus.name,
            output_mw,
            q_min_mvar=min(record.number("DGENQ", 0), 0),
            q_max_mvar=max(record.number("DGENQ", 0), 0),
            tags=("distributed",),
            in_service=in_service and record.flag("DGENF", False),
        )
        case.generators.append(generator)
        case.assumed("a load's distributed generation can give DGENP at any hour", generator.name)


def add_generator(network: Network, record: Record) -> None:
    case, bus = network.case, network.bus(record, "I")
    generator = Generator(
        network.name("G", [bus], record.text("ID", "1")),
        bus.name,
        record.number("PT", _NO_LIMIT),
        q_min_mvar=record.number("QB", -_NO_LIMIT),
        q_max_mvar=record.number("QT", _NO_LIMIT),
        tags=("renewable",) if record.whole("WMOD", 0) else (),
        in_service=record.flag("STAT"),
    )
    case.generators.append(generator)
    name = generator.name
    if generator.capacity_mw >= _NO_LIMIT:
        case.assumed(
            "a PT of 9999 MW or more is the real capacity, though PSS/E writes it for 'not given'. "
            "SET THESE CAPACITIES, or the system will look far too reliable",
            name,
        )
    if not generator.in_service:
        case.assumed("machines that are off in this snapshot are never available", name)
    elif bus.name in network.load_buses:
        case.assumed("machines at buses of type 1, which PSS/E leaves idle, are available", name)
    if generator.tags:
        case.assumed("renewable machines can give PT at any hour until they have a profile", name)
    if record.number("PB", 0) > 0:
        case.dropped("minimum outputs", name)
    if record.number("RT", 0) or record.number("XT", 0):
        case.dropped("step-up transformers within generator records", name)


def add_induction_machine(network: Network, record: Record) -> None:
    bus = network.bus(record, "I")
    name = network.name("M", [bus], record.text("ID", "1"))
    network.case.loads.append(
        Load(
            name,
            bus.name,
            record.number("PSET"),
            area=_own_area(record, bus),
            in_service=record.flag("STAT"),
        )
    )
    network.case.assumed("an induction machine is a load of PSET, without losses or Mvar", name)


def add_fixed_shunt(network: Network, record: Record) -> None:
    if record.flag("STATUS"):
        bus = network.bus(record, "I")
        bus.shunt_g_mw += record.number("GL", 0)
        bus.shunt_b_mvar += record.number("BL", 0)
    else:
        network.case.dropped("shunts that are out of service, at buses", network.label(record))


def add_switched_shunt(network: Network, record: Record) -> None:
    if record.flag("STAT"):
        bus = network.bus(record, "I")
        bus.shunt_b_mvar += record.number("BINIT", 0)
        network.case.assumed("switched shunts stay at BINIT, at buses", bus.name)
    else:
        network.case.dropped("shunts that are out of service, at buses", network.label(record))


def _own_area(record: Record, bus: Bus) -> str | None:
    area = record.whole("AREA", 0)
    return str(area) if area and str(area) != bus.area else None
