"""The errors that stop a run, with the words that describe a state in them."""

import importlib.util
from collections.abc import Iterator

import numpy as np

from gridrel.model.outages import LINK
from gridrel.model.policy import PolicyInfeasibility
from gridrel.model.states import Ints, States
from gridrel.model.study import Network, Study


class RunFailed(Exception):
    """An error that stops a run. `year_and_hour` is of any state whose policy cannot be met."""

    def __init__(
        self, message: str, hint: str = "", year_and_hour: tuple[int, int] | None = None
    ) -> None:
        super().__init__(message, hint, year_and_hour)
        self.message, self.hint, self.year_and_hour = message, hint, year_and_hour

    def __str__(self) -> str:
        return self.message


def check_solvers(study: Study) -> None:
    """Check that the solver which the study needs is installed, or raise `RunFailed`."""
    if study.network is Network.AC and not has_ipopt():
        hint = (
            'on Python 3.11 to 3.13, in a clone of gridrel: pip install -e ".[ac]". That brings '
            "none on later Pythons, Intel Macs or Windows on Arm. There, install gridrel in an "
            "environment from 'conda create -n gridrel -c conda-forge python=3.13 pip cyipopt', "
            "or install Ipopt itself and then 'pip install cyipopt', as docs/ac.md says"
        )
        raise RunFailed("network = ac needs the solver Ipopt, from the package cyipopt", hint)


def has_ipopt() -> bool:
    return importlib.util.find_spec("cyipopt") is not None


def infeasibility_in_words(infeasibility: PolicyInfeasibility) -> str:
    """Say which clause of the policy cannot be met, and which others it conflicts with."""
    if infeasibility.undefined:
        return f"{infeasibility.origin} has no value, as it divides by zero or the like"
    origin, how = infeasibility.origin, " in whole blocks" * infeasibility.in_blocks
    others = ("its other cases" if o[:2] == origin[:2] else str(o) for o in infeasibility.beside)
    beside = " and ".join(others)
    return f"no dispatch{how} meets {origin}" + (beside and f" together with {beside}")


def on_outage(study: Study, down: Ints) -> Iterator[str]:
    """Yield a phrase for each component on outage. `down[component]` counts its units out."""
    components, names = study.components, study.component_names
    for k in np.flatnonzero(down):
        kind, name, count = components[k].kind, components[k].name, components[k].units
        which = name if count == 1 else f"{down[k]} of the {count} units of {name}"
        if (share := names[k].level) is not None:
            which += f" down to {100 * share:.3g} %"
        yield f"the link of {name}" if kind == LINK else which


def state_in_words(study: Study, year: int | None, state: States, down: Ints) -> str:
    """Describe the hour and the outages of one state. An enumerated state has no `year`."""
    when = f"hour {state.hour[0]}" + (f" of year {year}" if year else "")
    return f"{when}, with {', '.join(on_outage(study, down)) or 'nothing'} on outage"


def policy_error(
    infeasibility: PolicyInfeasibility, study: Study, year: int | None, state: States, down: Ints
) -> RunFailed:
    """Return the error for a state in which the policy cannot be met."""
    message = (
        f"{infeasibility_in_words(infeasibility)}. "
        f"The state is {state_in_words(study, year, state, down)}, "
        f"{state.demand_mw.sum():.6g} MW of demand and {state.available_mw.sum():.6g} MW available"
    )
    hint = "write 'prefer' for a rule that may have to give way"
    if infeasibility.origin.limit:
        hint = "a limit always holds, so one that may have to give way is a 'prefer' of a policy"
    if infeasibility.undefined:
        hint = "leave such cases out with a condition, as in: if w.available > 0 MW"
    return RunFailed(message, hint, (year, int(state.hour[0])) if year else None)


def unsolved_reason(study: Study) -> str:
    """Say why a state may be unsolved although no limit is known to rule out a solution."""
    if not study.has_blocks:
        return "it may have a solution that the solver cannot find"
    return (
        "the choice of blocks reached its limit of effort. Fewer blocks make it easier, and so "
        "does a policy whose goals are sums of sheds, as those of priority are"
    )
