"""Limits, contracts, self-discharge and hourly ratings, added to the parts of a random system."""

import random
import re

SPARE = "sum(s.available - s.output for s in sources{})"
SERVED = "sum(l.demand - l.shed for l in loads{})"


def _named(parts, kind):
    return re.findall(rf"^{kind} (\w+)", "\n".join(parts), re.M)


def with_limits(seed, parts, budgets=True):
    """Every limit can be met by shedding all load, unless a phase shift forces a flow."""
    rng = random.Random(f"limits {seed}")
    lines, units, stores = (_named(parts, kind) for kind in ("line", "generator", "storage"))
    plants, rules = units + _named(parts, "wind_farm"), []

    def total(names, quantity, weights):
        some = rng.sample(names, min(len(names), rng.randint(1, 3)))
        return " + ".join(f"{rng.choice(weights)} * {name}.{quantity}" for name in some)

    if lines and not any("shift" in part for part in parts):
        flows = total(lines, "flow", [1, 1, -1, 0.4])
        rules.append(f"{rng.choice([flows, f'abs({flows})'])} <= {rng.choice([0, 8, 25])} MW")
    hybrid = " + ".join(f"{name}.output" for name in [rng.choice(plants), *stores[:1]])
    rules.append(f"{hybrid} <= {rng.choice(['7 MW', '22 MW', '15 MW + 20 MW * p1'])}")
    rules.append(f"{total(plants, 'output', [1, 1, 0.5])} <= {rng.choice([12, 45])} MW")
    rules.append(f"{SPARE.format('')} >= {rng.choice([3, 30])} % * {SERVED.format('')}")
    own = SPARE.format(" if s.area == 1"), SERVED.format(" if l.area == 1")
    rules.append(f"{own[0]} + 0 * {units[0]}.output >= 10 % * {own[1]}")
    rules.append(f"{units[-1]}.output <= 60 % * {units[-1]}.available")
    when = ["", "", "", " if hour_of_day < 9", " if p2 > 0.6"]
    added = [
        f"limit K{k} {{ require {rule}{rng.choice(when)} }}"
        for k, rule in enumerate(rng.sample(rules, rng.randint(1, 3)))
    ]
    free = _named((part for part in parts if "schedule" not in part), "storage")
    for k in range(rng.choice([0, 1, 1, 2, 3]) * budgets):
        use = total(plants + free, "output", [1, 1, 1, 0.3])
        amount = rng.choice(["0 MWh", "40 MWh", "150 MWh", "900 MWh", "6 MW * p0"])
        period = rng.choice(["day", "day", "week", "month", "year"])
        added.append(f"limit E{k} {{ period = {period}, require {use} <= {amount} }}")
    return [*parts, *added]


def with_hourly_ratings(seed, parts):
    rng = random.Random(f"ratings {seed}")
    wind = "sum(w.available for w in wind_farms)"
    rules = ["8 MW + 30 MW * p1", "12 MVA if hour_of_day < 12 else 50 MVA", f"10 MW + {wind}"]
    ruled = (line for line in _named(parts, "line") if rng.random() < 0.4)
    back = ["reverse_rating = 15 MW", "reverse_rating = 40 MW * p2", "reverse_rating = 90 MW"]
    added = [f"set line {k} {{ rating = {rng.choice(rules)}, {rng.choice(back)} }}" for k in ruled]
    return parts if any("shift" in part for part in parts) else [*parts, *added]


def with_contracts(seed, parts):
    """Self-discharge for some storage, and demand response with calls."""
    rng = random.Random(f"contracts {seed}")
    leaky = (name for name in _named(parts, "storage") if rng.random() < 0.25)
    added = [f"set storage {name} {{ self_discharge = 2 %/h }}" for name in leaky]
    for k in range(rng.randint(0, 2)):
        fields = [
            f"load = {rng.choice(_named(parts, 'load'))}",
            f"power = {rng.choice([4, 15])} MW",
        ]
        fields.append(rng.choice(["recovery = 0 %", "recovery = 0 %", "window = 5 h"]))
        options = [
            (0.8, f"calls = {rng.choice([0, 1, 3])} /yr, call_length = {rng.choice([1, 4])} h"),
            (0.3, f"available = {rng.choice(['p1', '50 % if hour_of_day > 6 else 0 %'])}"),
            (0.3, "unavailability = 0.2, mttr = 3 h"),
            (0.2, "annual_energy = 25 MWh"),
        ]
        fields += [field for chance, field in options if rng.random() < chance]
        added.append(f"demand_response C{k} {{ {', '.join(fields)} }}")
    return [*parts, *added]


def with_limits_at_buses(seed, parts):
    """Interfaces and hybrids that each lie at one bus, beside budgets of different plants."""
    rng, text = random.Random(f"at buses {seed}"), "\n".join(parts)
    lines = re.findall(r"^line (\w+) \{ from = (\d), to = (\d)", text, re.M)
    sources = re.findall(r"^(?:generator|storage) (\w+) \{ bus = (\d)", text, re.M)
    rules = [f"{SPARE.format('')} >= 5 % * {SERVED.format('')}"] * (rng.random() < 0.4)
    for bus in rng.choices(_named(parts, "bus"), k=3):
        flows = [f"{'+-'[one == bus]} {k}.flow" for k, one, other in lines if bus in (one, other)]
        outputs = [f"+ {name}.output" for name, at in sources if at == bus]
        if terms := rng.choice([flows, flows, outputs, flows + outputs]):
            total = "0 MW " + " ".join(rng.sample(terms, rng.randint(1, len(terms))))
            side = rng.choice([f"abs({total})", total, f"-2 * ({total})"])
            rules.append(f"{side} <= {rng.choice(['0 MW', '12 MW', '30 MW', '25 MW * p1'])}")
    added = [f"limit K{k} {{ require {rule} }}" for k, rule in enumerate(rules)]
    units = _named(parts, "generator")
    for k in range(rng.randint(0, 2)):
        use = " + ".join(f"{name}.output" for name in units[k::2][:2])
        added.append(f"limit E{k} {{ period = day, require {use} <= {rng.choice([60, 400])} MWh }}")
    return [*parts, *added]
