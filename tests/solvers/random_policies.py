"""Policies of random clauses, for the networks of `random_networks`."""

import random

WIND = "sum(w.output for w in wind_farms)"
SERVED = "sum(l.demand - l.shed for l in loads)"
IN_AREA = "for l in loads if l.area == a"

# Each may be a `require` or a `prefer`. Shedding everything meets those of the first list.
EASY = [
    f"{WIND} <= {{share}} * {SERVED}",
    f"{WIND} <= {{power}}",
    "w.output <= {power} for w in wind_farms",
    "w.output <= {share} * w.available for w in wind_farms if hour_of_day >= 8",
    "g.output <= 80 % * g.available for g in generators",
    "g.output <= {power} for g in generators if g.order == 1",
    "sum(g.available - g.output for g in generators) >= sum(g.available for g in generators) / 9",
    "sum(g.output for g in generators if g.area == a) <= 3 * {power} for a in areas",
    "l.shed >= l.demand - 2 * {power} for l in loads",
]
OF_FLOWS = [
    "abs(k.flow) <= 70 % * k.rating for k in lines",
    "k.flow <= {power} for k in lines if k.order <= 2",
    "sum(abs(k.flow) for k in lines) <= 5 * {power}",
]
HARD = [
    'l.shed <= 0 MW for l in loads if "vip" in l.tags',
    "l.shed <= {share} * l.demand for l in loads if l.order == 2",
    "l.shed / l.demand <= {share} for l in loads if l.distance >= 2",
    "l.firm_shed <= {power} for l in loads",
    f"sum(l.shed {IN_AREA}) <= 90 % * sum(l.demand {IN_AREA}) for a in areas",
    "g.output >= 10 % * g.available for g in generators if g.order == 1",
    "l.shed == {share} * l.demand for l in loads if l.order == 1",
]
GOALS = [
    "sum(l.shed for l in loads)",
    "sum(l.iear * l.shed for l in loads)",
    "max(l.shed / l.demand for l in loads)",
    "max(l.shed for l in loads)",
    "max(l.iear * l.shed for l in loads if l.distance <= 1)",
    "max(l.firm_shed / l.demand for l in loads)",
    f"max(sum(l.shed {IN_AREA}) for a in areas)",
    f"sum(max(l.shed / l.demand {IN_AREA}) for a in areas)",
    "-min(l.demand - l.shed for l in loads)",
    "sum(l.shed / l.demand for l in loads)",
    "sum(l.shed * (1 + l.distance) for l in loads)",
    "sum(l.firm_shed for l in loads)",
    "sum(2 * l.interruptible_shed + l.firm_shed for l in loads)",
    "sum(l.shed + 3 * max(0 MW, l.shed - {power}) for l in loads)",
    "sum(abs(l.shed - {share} * l.demand) for l in loads)",
    "sum((l.order if hour_of_day < 12 else 7 - l.order) * l.shed for l in loads)",
    "sum(2 * l.shed for l in loads) + sum(g.output for g in generators)",
    f"-{WIND}",
]
OF_EVENTS = [
    "minimize sum(l.turn * l.shed for l in loads)",
    "minimize sum(l.hours_off * l.shed for l in loads)",
    "prefer l.shed <= 0 MW for l in loads if l.hours_off >= 2 h",
    "require l.shed >= 1 MW for l in loads if l.hours_off == 1 h and l.demand >= 1 MW",
]
# These read stores, the calendar or a profile. Each may be a `require` or a `prefer`.
OF_STORES_AND_TIME = [
    "s.output <= 0 MW for s in stores if hour_of_day < 9 or p1 > 0.6",
    "s.output * 1 h <= max(0 MWh, s.stored - {power} * 1 h) for s in stores",
    "s.output <= {share} * s.available for s in stores if s.order == 1",
    "s.output >= -{power} / 4 for s in stores if weekday == monday",
    "sum(s.output for s in stores if s.area == a) <= {power} * p2 for a in areas",
    "sum(s.available - s.output for s in sources) >= sum(s.available for s in sources) / 9",
    "sum(s.output for s in sources if s.area == a) <= 3 * {power} for a in areas",
    "g.output <= {share} * g.available for g in generators if month == january and p0 < 0.6",
    "l.shed >= l.demand - {power} for l in loads if hour_of_year in [3, 4, 30]",
]
GOALS_OF_STORES_AND_TIME = [
    "minimize sum(s.stored / 1 h * s.output for s in stores)",
    "minimize sum(-s.order * s.output for s in stores if p0 > 0.4)",
    "minimize sum((p1 + l.order * p2) * l.shed for l in loads)",
]
OF_DAYS_AND_YEARS = [
    "prefer l.shed <= 0 MW for l in loads if l.hours_off_today >= 3 h",
    "minimize sum(l.hours_off_this_year * l.shed for l in loads)",
    "minimize sum((l.hours_off + 2 * l.hours_off_today) * l.shed for l in loads)",
    "require l.shed >= 1 MW for l in loads if l.hours_off_this_year == 2 h and l.demand >= 1 MW",
    "require s.output <= 0 MW for s in stores if sum(l.hours_off_today for l in loads) < 2 h",
]


def random_policy(seed, lines, chronological):
    """It is called `drawn`."""
    rng = random.Random(f"policy {seed}")
    easy = EASY + OF_FLOWS * lines
    kinds = [
        (3, [f"minimize {goal}" for goal in GOALS]),
        (2, [f"prefer {rule}" for rule in easy + HARD * 2]),
        (2, [f"require {rule}" for rule in easy]),
        (0.4, [f"require {rule}" for rule in HARD]),
        (chronological, OF_EVENTS + OF_DAYS_AND_YEARS),
        (2, [f"require {rule}" for rule in OF_STORES_AND_TIME]),
        (1.5, [f"prefer {rule}" for rule in OF_STORES_AND_TIME] + GOALS_OF_STORES_AND_TIME * 2),
    ]
    weights, lists = zip(*kinds, strict=True)
    clauses = [
        rng.choice(choices).format(
            share=f"{rng.choice([20, 50, 75])} %", power=f"{rng.choice([5, 10, 17.5])} MW"
        )
        for choices in rng.choices(lists, weights, k=rng.randint(1, 5))
    ]
    standard = ["priority", "pro_rata", "pass_1", "pass_2", "no_harm"] + [
        "rotation"
    ] * chronological
    return "\n".join([f"policy drawn extends {rng.choice(standard)} {{", *clauses, "}"])
