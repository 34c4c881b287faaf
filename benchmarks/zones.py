"""A made-up system of any number of zones in a ring, with solar, batteries and tight ties."""

import numpy as np

HOURS = 8736
STUDIES = """
param length = 1
param span = 8736 h
study plain { system = zones, network = transport, policy = pro_rata, years = length, hours = span }
study weak_ties extends plain { system = zones with weak_ties }
study responding extends plain { system = zones with responding }
study reservoirs extends plain { system = zones with reservoirs }
"""


def write_zones(folder, count):
    """Write the system with its studies, and return the path."""
    rng, hour, zones = np.random.default_rng(count), np.arange(HOURS), range(count)
    season, series = 0.85 - 0.15 * np.cos(2 * np.pi * hour / HOURS), {}
    for z in zones:
        day, weather = (
            2 * np.pi * (hour - z % 3) / 24,
            np.repeat(rng.random((2, HOURS // 24)), 24, 1),
        )
        series[f"load{z}"] = season * (0.8 - 0.2 * np.cos(day - 1.5)) * (0.9 + 0.1 * weather[0])
        series[f"sun{z}"] = np.maximum(0, -np.cos(day)) * (0.4 + 0.6 * weather[1])
    table, header = np.column_stack(list(series.values())), ",".join(series)
    np.savetxt(folder / "series.csv", table, "%.4f", ",", header=header, comments="")
    text = [f'profile {name} {{ file = "series.csv", column = "{name}" }}' for name in series]
    text.append("system zones {")
    for z in zones:
        text += [
            f"bus Z{z} {{}}",
            f"load D{z} {{ bus = Z{z}, peak = 1750 MW, profile = load{z} }}",
            f"generator G{z} {{ bus = Z{z}, capacity = 150 MW, count = {(11, 13, 12)[z % 3]}, "
            "mttf = 900 h, mttr = 60 h }",
            f"generator S{z} {{ bus = Z{z}, capacity = {rng.integers(5, 15)}00 MW, "
            f"profile = sun{z} }}",
            f"line T{z} {{ from = Z{z}, to = Z{(z + 1) % count}, rating = 100 MW }}",
        ]
        for k, hours in enumerate((2, 4, 4)):
            size = f"power = 70 MW, energy = {70 * hours} MWh, charge_efficiency = 85 %"
            text.append(f"storage B{z}_{k} {{ bus = Z{z}, {size}, mttf = 1176 h, mttr = 24 h }}")
    text += ["}", "scenario weak_ties {", "set line * { mttf = 500 h, mttr = 30 h }"]
    text += [f"set line T{z} {{ reverse_rating = 0 MW }}" for z in zones[::2]]
    text += ["}", "scenario responding {"]
    text += [f"demand_response R{z} {{ load = D{z}, power = 60 MW, window = 8 h }}" for z in zones]
    text += ["}", "scenario reservoirs {"]
    lake = "power = 60 MW, energy = 3000 MWh, charge_power = 0 MW, inflow = 1 MW, initial = 30 %"
    text += [f"storage lake{z} {{ bus = Z{z}, {lake} }}" for z in zones]
    (path := folder / "zones.rel").write_text("\n".join([*text, "}", STUDIES]))
    return path
