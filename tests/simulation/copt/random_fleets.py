"""Small random systems with every kind of source, as text."""

import numpy as np

EXACT = "network = none, method = exact"


def numbers(values, unit=""):
    return "[" + ", ".join(f"{value:.3f} {unit}" for value in values) + "]"


def states(rng, capacity):
    chance = np.round(rng.dirichlet([8, 1, 1, 1]), 3)
    chance[0] = 1 - chance[1:].sum()
    levels = zip((capacity, *rng.uniform(0, capacity, 2), 0), chance, strict=True)
    listed = (f"{{ available = {mw:.3f} MW, probability = {p:.3f} }}" for mw, p in levels)
    return f"states = [{', '.join(listed)}]"


def site(rng, name, model):
    fields = {
        "weibull": f"scale = {rng.uniform(5, 11):.2f} m/s, shape = 2.1, "
        f"calm = {rng.choice([0, 0.1])}",
        "arma": f"mean = {rng.uniform(5, 9):.2f} m/s, sd = 4 m/s, "
        "ar = [0.6], ma = [0.2], noise_sd = 0.7",
        "recorded": f"values = {numbers(rng.uniform(0, 24, 12), 'm/s')}",
    }[model]
    if model != "recorded" and rng.random() < 0.5:
        fields += f", mean_by_hour = {numbers(rng.uniform(0.6, 1.4, 24))}"
        fields += f", sd_by_month = {numbers(rng.uniform(0.7, 1.3, 12))}"
    return f"site {name} {{ model = {model}, height = 40 m, {fields} }}"


def random_fleet(seed, buses=1):
    """The declarations, which end in `system x`. Its buses stand in a ring."""
    rng = np.random.default_rng(seed)
    models = rng.choice(["weibull", "arma", "recorded"], 2)
    top = [site(rng, f"s{k}", model) for k, model in enumerate(models)]
    curves = (
        "rating = 2.3 MW, cut_in = 3 m/s, rated = 12 m/s, cut_out = 21 m/s, unavailability = 0.1",
        "rating = 3 MW, cut_in = 4 m/s, rated = 11 m/s, cut_out = 25 m/s, curve = cubic",
        "speeds = [3 m/s, 9 m/s, 15 m/s, 22 m/s], outputs = [0.2 MW, 1.5 MW, 2 MW, 1 MW]",
    )
    top += [
        f"turbine t{k} {{ {curve}, hub_height = {70 + k} m }}" for k, curve in enumerate(curves)
    ]
    top += [f"profile {name} {{ values = {numbers(rng.uniform(0.5, 1, 6))} }}" for name in "pq"]

    def at():
        return f"bus = {rng.integers(buses)}"

    parts = [f"bus {k} {{}}" for k in range(buses)]
    parts += [
        f"line L{k} {{ from = {k}, to = {(k + 1) % buses}, x = {rng.uniform(0.1, 0.3):.2f} pu, "
        f"rating = {rng.uniform(8, 20):.1f} MW, unavailability = 0.05 }}"
        for k in range(buses * (buses > 1))
    ]
    parts += [
        f"generator two {{ {at()}, capacity = {rng.uniform(8, 12):.3f} MW, count = 2, "
        "unavailability = 0.1 }",
        f"generator multi {{ {at()}, count = {rng.integers(1, 3)}, {states(rng, 15)} }}",
        f"generator sun {{ {at()}, capacity = 6 MW, profile = q, "
        f"unavailability = {rng.choice([0, 0.2])} }}",
        f"load A {{ {at()}, peak = {rng.uniform(20, 30):.2f} MW, profile = p, iear = 2 $/kWh }}",
        f"load B {{ {at()}, peak = 20 MW, profile = {rng.choice(['p', 'q'])}, iear = 3 $/kWh }}",
    ]
    parts += [
        f"wind_farm W{k} {{ {at()}, site = s{rng.integers(2)}, turbine = t{rng.integers(3)}, "
        f"count = {rng.integers(1, 4)}, wake_loss = {rng.choice([0, 8])} %, "
        f"link = {{ unavailability = {rng.choice([0, 0.1])} }} }}"
        for k in range(rng.integers(1, 4 if buses == 1 else 3))
    ]
    return "\n".join([*top, "system x {", *parts, "}", ""])


def random_overlays(seed, hours):
    """A `scenario overlays` of common modes and maintenance, for any of those systems."""
    rng, parts = np.random.default_rng(seed), []
    for k in range(3):
        of = ", ".join(rng.choice(["two", "multi", "sun", "W0"], 2, replace=False))
        parts.append(f"common_mode c{k} {{ of = [{of}], unavailability = 0.04 }}")
        of = rng.choice(["[two], unit = 1", "[two]", "[multi], unit = 1", "[sun]", "[W0]"])
        window = f"start_hour = {rng.integers(hours)}, duration = {rng.integers(1, hours // 2)} h"
        parts.append(f"maintenance m{k} {{ of = {of}, {window} }}")
    return "\n".join(["scenario overlays {", *parts, "}", ""])
