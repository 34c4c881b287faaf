"""Small, troubled systems as `.rel` text. Round numbers make ties and degenerate optima common."""

import random
import re

from tests.solvers.random_policies import random_policy


def random_study(seed, hours, dearest=100, drawn=False, unusual=False):
    """The declarations at the top level, those of the system, and the study.

    If `drawn`, the policy is random too, and the study asks for spill. If `unusual`, there are
    controllable and one-way lines, and zero and negative reactances.
    """
    rng = random.Random(seed)
    buses = range(1, rng.randint(2, 7) + 1)

    def outage(most):
        share, mttr = rng.uniform(0.02, most), rng.choice([1, 3, 8])
        return f"unavailability = {share:.3f}, mttr = {mttr} h" if rng.random() < 0.85 else ""

    top = [
        f"profile p{k} {{ values = {[rng.choice([0, 0.3, 0.5, 0.8, 1, 1]) for _ in range(n)]} }}"
        for k, n in enumerate((5, 7, 11))
    ]
    model = rng.choice(
        [
            "model = weibull, scale = 8 m/s, shape = 2",
            "model = arma, mean = 8 m/s, sd = 4 m/s, ar = [0.8], ma = [0.2], noise_sd = 0.5",
        ]
    )
    top += [
        f"site a {{ {model} }}",
        "site b extends a {}",
        f"correlation c {{ between = [a, b], value = {rng.choice([0, 0.6, 1])} }}",
        "turbine t { rating = 5 MW, cut_in = 4 m/s, rated = 11 m/s, cut_out = 20 m/s\n"
        f"{outage(0.2)} }}",
        'policy spare extends priority { minimize sum(l.shed for l in loads if "vip" in l.tags) }',
        "policy least_first extends priority { minimize sum(l.shed for l in loads) }",
        'policy eager { minimize sum(-l.shed for l in loads if "vip" in l.tags) }',
    ]

    parts = [f"bus {bus} {{ area = {bus % 2} }}" for bus in buses]
    ends = [(bus, rng.randint(1, bus - 1)) for bus in buses[1:] if rng.random() < 0.95]
    ends += [rng.sample(buses, 2) for _ in range(rng.randint(0, 4))]
    ends += rng.sample(ends, min(len(ends), rng.randint(0, 2)))  # parallel lines
    shifted = rng.random() < 0.2 and not unusual  # together they may leave no flow possible
    for k, (one, other) in enumerate(ends):
        fields = [f"from = {one}, to = {other}", f"x = {rng.choice([0.05, 0.1, 0.1, 0.37])}"]
        fields += [f"rating = {rng.choice([10, 20, 35, 60])} MVA"] * (rng.random() < 0.85)
        fields += ["tap = 1.05"] * (rng.random() < 0.2)
        fields += [f"shift = {rng.choice([-0.3, 0.2])} deg"] * (shifted and rng.random() < 0.4)
        if unusual:
            special = ["x = 0", "x = 0", "controllable = yes", "controllable = yes", "x = -0.013"]
            fields[1] = rng.choice([*special, *[fields[1]] * 4])
            fields += [f"reverse_rating = {rng.choice([0, 5, 80])} MW"] * (rng.random() < 0.3)
        parts.append(f"line L{k} {{ {', '.join(fields)}, {outage(0.25)} }}")
    for k in range(rng.randint(2, 5)):
        fields = [f"bus = {rng.choice(buses)}", f"capacity = {rng.choice([10, 20, 40])} MW"]
        fields += [f"count = {rng.randint(1, 3)}"] + ["profile = p2"] * (rng.random() < 0.15)
        parts.append(f"generator G{k} {{ {', '.join(fields)}, {outage(0.3)} }}")
    for site in rng.sample("ab", rng.randint(0, 2)):
        parts.append(
            f"wind_farm W{site} {{ bus = {rng.choice(buses)}, site = {site}, turbine = t, "
            f"count = {rng.randint(1, 8)}, link = {{ {outage(0.2)} }} }}"
        )
    costs = rng.choice([[4], [2, 2, 5], [1, 2, 3.3, 4.7, 6, 9.1], [0, 1], [1, 1.5, dearest]])
    profiles = rng.choice([["profile = p0"], [""], ["profile = p0", "profile = p1", ""]])
    for k in range(rng.randint(1, 6)):
        fields = [f"bus = {rng.choice(buses)}", f"peak = {rng.choice([5, 10, 20, 27.3, 40])} MW"]
        fields += [f"iear = {rng.choice(costs)} $/kWh"] + ['tags = ["vip"]'] * (rng.random() < 0.3)
        fields += [f"interruptible = {[20, 0, 50, 100][(seed + k) % 4]} %"]
        parts.append(f"load D{k} {{ {', '.join(fields)}, {rng.choice(profiles)} }}")

    policies = ["priority"] * 4 + ["pro_rata", "pro_rata", "spare", "least_first", "eager"]
    network = rng.choice(["dc"] * 6 + ["transport", "transport", "none"])
    method = rng.choice(["state_duration", "state_transition", "state_sampling"])
    if drawn:
        top.append(random_policy(seed, network != "none", method != "state_sampling"))
    study = f"""study s {{
      system = x, years = 2, hours = {hours}, seed = {seed}
      network = {network}, method = {method}
      islands = {rng.choice(["self_supply", "self_supply", "drop"])}
      load_model = {rng.choice(["hourly"] * 5 + ["annual_peak"])}
      policy = {"drawn, report = [spill]" if drawn else rng.choice(policies)}
    }}"""
    return top, parts, study


def as_text(top, parts, study):
    return "\n".join([*top, "system x {", *parts, "}", study])


def with_blocks(seed, parts, combinations):
    """Give blocks to all or most loads, as long as they have no more than so many combinations."""
    rng, added = random.Random(f"blocks {seed}"), []
    share = rng.choice([1, 1, 0.7])
    for load in re.findall(r"^load (\w+)", "\n".join(parts), re.M):
        blocks = min(rng.choice([1, 2, 2, 3, 4]), combinations - 1)
        if blocks and (rng.random() < share or not added):
            added.append(f"set load {load} {{ blocks = {blocks} }}")
            combinations //= blocks + 1
    return [*parts, *added]
