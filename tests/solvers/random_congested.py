"""Meshed systems whose lines bind in most hours, with many stores.

Equal lines, units, prices and stores make nearly every optimum degenerate.
"""

import random

POLICIES = """
policy even {
  minimize sum(l.shed for l in loads)
  minimize max(l.shed / l.demand for l in loads if l.demand > 0 MW)
}
policy in_turns extends priority {
  prefer l.shed <= 0 MW for l in loads if l.hours_off >= 2 h and hour_of_day < 20
  minimize sum(round(l.demand / 4 MW) ^ 2 * l.shed for l in loads)
}
policy must_run extends priority { require g.output >= 5 % * g.available for g in generators }
policy reserve { prefer g.output <= 70 % * g.available for g in generators }
policy capped extends pro_rata {
  require sum(w.output for w in wind_farms) <= 20 % * sum(l.demand - l.shed for l in loads)
}
policy held extends priority {
  require s.output <= 0 MW for s in stores if hour_of_day < 5 and s.order <= 4
  require s.output * 1 h <= max(0 MWh, s.stored - 4 MWh) for s in stores if evening < 1
}
policy chosen extends no_harm {
  prefer s.output <= 0 MW for s in stores if s.area == 1
  prefer l.shed <= 0 MW for l in loads if l.hours_off_today >= 3 h
}
"""
_NAMES = ["priority"] * 3 + ["pro_rata"] * 3 + ["pass_1", "rotation", "even", "must_run", "capped"]
_NAMES += ["reserve", "in_turns", "held", "held", "chosen", "no_harm"]


def congested_text(seed, hours, stores=True, fields=""):
    rng = random.Random(f"congested {seed}")
    buses = range(1, rng.randint(4, 14) + 1)
    network = rng.choice(["dc", "dc", "dc", "transport", "transport"])
    fails = "unavailability = {}, mttr = 6 h".format
    parts = [f"bus {bus} {{ area = {bus % 3} }}" for bus in buses]
    ends = [(bus, rng.randint(max(1, bus - 3), bus - 1)) for bus in buses[1:]]
    ends += [rng.sample(buses, 2) for _ in range(len(buses) // 2)]
    ends += rng.sample(ends, 2)
    special = ["x = 0", "controllable = yes", "x = 0.1, reverse_rating = 0 MW"]
    special = rng.choice([[], special, ["x = 0.1, shift = 0.1 deg"]])
    for k, (one, other) in enumerate(ends):
        kind, rating = rng.choice([*special, *["x = 0.1"] * 8, "x = 0.2"]), rng.choice([10, 10, 20])
        parts.append(
            f"line L{k} {{ from = {one}, to = {other}, {kind}, rating = {rating} MW, "
            f"{fails(0.04)} }}"
        )
    for bus in buses:
        profile, iear = rng.choice(["day", "day", "evening"]), rng.choice([2, 2, 2, 5])
        parts.append(
            f"load D{bus} {{ bus = {bus}, peak = {rng.choice([10, 20, 20])} MW, "
            f"profile = {profile}, iear = {iear} $/kWh, interruptible = 25 % }}"
        )
    for k in range(len(buses) // 2 + 1):
        kind = rng.choice(["count = 2", "count = 2", "count = 2, profile = sun"])
        parts.append(
            f"generator G{k} {{ bus = {rng.choice(buses)}, capacity = 20 MW, {kind}, "
            f"{fails(0.1)} }}"
        )
    for k in range(rng.choice([0, 2])):
        parts.append(
            f"wind_farm W{k} {{ bus = {rng.choice(buses)}, site = a, turbine = t, count = 6 }}"
        )
    unusual = ["inflow = 2 MW, charge_power = 0 MW", "schedule = 5 MW * (2 * evening - 1.2)"]
    kinds = ["initial = 0 %", "charge_efficiency = 80 %", fails(0.05), *rng.choice([[], unusual])]
    for k in range(rng.randint(5, 12) if stores else 0):
        size = f"power = 5 MW, energy = {rng.choice([10, 10, 20])} MWh"
        parts.append(f"storage B{k} {{ bus = {rng.choice(buses)}, {size}, {rng.choice(kinds)} }}")
    for k in range(rng.choice([0, 3]) if stores else 0):
        parts.append(
            f"demand_response R{k} {{ load = D{rng.choice(buses)}, power = 5 MW, window = 4 h }}"
        )
    lines = "\n".join(parts)
    return f"""{POLICIES}
        profile day {{ values = [0.2, 0.2, 0.5, 0.75, 1, 1, 0.75, 0.5] }}
        profile evening {{ values = [0.25, 0.25, 0.25, 0.5, 0.5, 1, 1, 0.5] }}
        profile sun {{ values = [0, 0.5, 1, 1, 0.5, 0, 0, 0] }}
        site a {{ model = weibull, scale = 8 m/s, shape = 2 }}
        turbine t {{ rating = 5 MW, cut_in = 4 m/s, rated = 9 m/s, cut_out = 20 m/s }}
        system x {{ {lines} }}
        study s {{
          system = x, years = 2, hours = {hours}, seed = {seed}, network = {network}
          policy = {rng.choice(_NAMES)}, islands = {rng.choice(["self_supply"] * 4 + ["drop"])}
          {fields}
        }}"""
