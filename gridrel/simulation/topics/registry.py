"""The result topics of a simulation. Each may build on the totals and results of earlier ones."""

from gridrel.simulation.topics.annual_values import AnnualValues
from gridrel.simulation.topics.audit import ScreeningAudit
from gridrel.simulation.topics.base import Topic
from gridrel.simulation.topics.binding_lines import BindingLines
from gridrel.simulation.topics.breakdown import Breakdown
from gridrel.simulation.topics.budgets import BudgetUse
from gridrel.simulation.topics.causes import CausesOfLoss
from gridrel.simulation.topics.dynamics import DynamicSecurity
from gridrel.simulation.topics.loss_events import LossEvents
from gridrel.simulation.topics.loss_of_load import LossOfLoad
from gridrel.simulation.topics.marginal import MarginalValues
from gridrel.simulation.topics.shortages import Shortages
from gridrel.simulation.topics.spill import Spill
from gridrel.simulation.topics.storage import StorageUse
from gridrel.simulation.topics.total_cost import TotalCost
from gridrel.simulation.topics.weather_years import WeatherYears
from gridrel.simulation.topics.well_being import WellBeingStates

TOPICS: tuple[type[Topic], ...] = (
    LossOfLoad,
    Shortages,
    BindingLines,
    Spill,
    CausesOfLoss,
    ScreeningAudit,
    StorageUse,
    BudgetUse,
    DynamicSecurity,
    WellBeingStates,
    TotalCost,
    Breakdown,
    LossEvents,
    AnnualValues,
    WeatherYears,
    MarginalValues,
)
