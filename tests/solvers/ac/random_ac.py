"""The random studies of `random_networks`, made AC."""

import random
import re

from tests.solvers.random_networks import as_text, random_study


def _with(study, network):
    return re.sub(r"network = \w+", f"network = {network}", study)


def lossy(seed, hours, **options):
    """With resistance, charging, shunts, and often too little reactive range."""
    top, parts, study = random_study(seed, hours, **options)
    rng = random.Random(f"ac {seed}")
    for kind, name in re.findall(r"^(\w+) (\w+) ", "\n".join(parts), re.MULTILINE):
        fields = {
            "bus": f"shunt_b = {rng.choice([0, 0, 0, 3, -3])} Mvar",
            "line": f"r = {rng.choice([0, 0.01, 0.05])}, b = {rng.choice([0, 0.01, 0.06])}",
            "generator": f"q_min = {rng.choice([0, -5, -20])} Mvar, "
            f"q_max = {rng.choice([4, 20])} Mvar",
            "wind_farm": f"q_min = -3 Mvar, q_max = {rng.choice([0, 6])} Mvar",
            "load": f"reactive_peak = peak * {rng.choice([0, 0.2, 0.2, 0.5, -0.1])} Mvar / 1 MW",
        }
        parts.append(f"set {kind} {name} {{ {fields[kind]} }}")
    ratings = rng.choice(["current", "apparent_power"])
    return as_text(top, parts, _with(study, f"ac, ratings = {ratings}"))


def lossless(seed, hours, **options):
    """Two studies that must agree. AC at 1 pu, with no impedance, is a transport network."""
    top, parts, study = random_study(seed, hours, **options)
    top = [re.sub(r"(policy drawn extends \w+ \{)", r"\1 loss_allowance = 0 %\n", t) for t in top]
    parts.append("set bus * { v_min = 1, v_max = 1 }")
    parts.append("set generator * { q_min = -9 Mvar, q_max = 9 Mvar }")
    if any(part.startswith("line") for part in parts):
        parts.append("set line * { x = 0, tap = 1, shift = 0 deg }")
    return [as_text(top, parts, _with(study, network)) for network in ("ac", "transport")]


def unrated(seed, hours, **options):
    """Likewise, with reactances but no resistance, no ratings and ample reactive range."""
    top, parts, study = random_study(seed, hours, **options)
    top = [re.sub(r"(policy drawn extends \w+ \{)", r"\1 loss_allowance = 0 %\n", t) for t in top]
    parts = [re.sub(r", (reverse_)?rating = \w+ \w+", "", part) for part in parts]
    for bus in re.findall(r"^bus (\w+)", "\n".join(parts), re.MULTILINE):
        ample = "q_min = -500 Mvar, q_max = 500 Mvar"
        parts.append(f"generator Q{bus} {{ bus = {bus}, capacity = 0 MW, {ample} }}")
    return [as_text(top, parts, _with(study, network)) for network in ("ac", "dc")]
