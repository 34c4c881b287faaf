"""Storage, demand response, rules and joint outages, added to the parts of a random system."""

import random
import re


def with_stores(seed, parts, lossless=False):
    """If `lossless`, just one plain storage."""
    rng, text = random.Random(f"stores {seed}"), "\n".join(parts)
    buses, loads, units = (
        re.findall(rf"^{k} (\w+)", text, re.M) for k in ("bus", "load", "generator")
    )
    added = []
    for k in range(1 if lossless else rng.randint(1, 3)):
        fields = [f"bus = {rng.choice(buses)}", f"power = {rng.choice([5, 10, 25])} MW"]
        fields += [f"energy = {rng.choice([10, 20, 75])} MWh"]
        options = [
            (0.3, f"initial = {rng.choice([0, 40])} %"),
            (0.3, f"charge_power = {rng.choice([0, 3, 40])} MW"),
            (0.4, "unavailability = 0.15, mttr = 4 h"),
        ]
        lossy = [
            (0.5, "charge_efficiency = 85 %, discharge_efficiency = 0.9"),
            (0.25, f"inflow = {rng.choice(['1.5 MW', '4 MW * p1'])}"),
            (0.2, "schedule = 5 MW * (2 * p0 - 1) if hour_of_day < 18 else 0 MW"),
        ]
        fields += [
            field for chance, field in options + lossy * (not lossless) if rng.random() < chance
        ]
        added.append(f"storage B{k} {{ {', '.join(fields)} }}")
    for k in range(0 if lossless else rng.choice([0, 0, 1, 2])):
        fields = [f"load = {rng.choice(loads)}", f"power = {rng.choice([3, 10, 30])} MW"]
        fields += [f"window = {rng.choice([1, 3, 12])} h"]
        options = [
            "energy = 12 MWh",
            "annual_energy = 60 MWh",
            "recovery = 120 %",
            "payback_power = 2 MW",
        ]
        fields += [field for field in options if rng.random() < 0.3]
        added.append(f"demand_response R{k} {{ {', '.join(fields)} }}")
    if not lossless and rng.random() < 0.3:
        added.append(f"common_mode C {{ of = [{units[0]}, B0], unavailability = 0.1, mttr = 5 h }}")
    if not lossless and rng.random() < 0.3:
        wind = "sum(w.available for w in wind_farms)"
        added.append(
            f"set generator {units[-1]} {{ available = 100 % if {wind} < 9 MW else 40 % }}"
        )
    for k in range(0 if lossless else rng.choice([0, 1, 1, 2])):
        sizes = f"power = {rng.choice([6, 30])} MW, energy = {rng.choice([0, 15, 900])} MWh"
        pumps = f"charge_power = {rng.choice([0, 0, 4])} MW"
        inflow = f"inflow = {rng.choice(['20 MW', '20 MW * p0'])}, discharge_efficiency = 0.9"
        added.append(f"storage lake{k} {{ bus = {rng.choice(buses)}, {sizes}, {pumps}, {inflow} }}")
    return [*parts, *added]


def chronological(study):
    return study.replace("state_sampling", "state_duration")
