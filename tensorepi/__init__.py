"""Thousands of Monte Carlo epidemics at once, on layered contact networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tensorepi import ulimits as _ulimits
from tensorepi.errors import ScenarioError, ScenarioWarning
from tensorepi.version import __version__ as __version__

if TYPE_CHECKING:
    from tensorepi.catalogue import examples, schema
    from tensorepi.fitting.backtest import backtest
    from tensorepi.fitting.fit import fit
    from tensorepi.fitting.forecast import forecast
    from tensorepi.fitting.likelihood import log_likelihood
    from tensorepi.fitting.outcome import Fit
    from tensorepi.fitting.simulator import batched
    from tensorepi.loading import Scenario, load, read
    from tensorepi.policies.policy import Policy, schedule
    from tensorepi.policies.today import Today
    from tensorepi.report.folder import open_results
    from tensorepi.report.results import Results
    from tensorepi.running import run
    from tensorepi.simulation import Simulation
    from tensorepi.state.people import People

__all__ = [
    "Fit",
    "People",
    "Policy",
    "Results",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "Simulation",
    "Today",
    "backtest",
    "batched",
    "examples",
    "fit",
    "forecast",
    "load",
    "log_likelihood",
    "open_results",
    "read",
    "run",
    "schedule",
    "schema",
]

_ulimits.spare_address_space()

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Fit": "fitting.outcome",
    "People": "state.people",
    "Policy": "policies.policy",
    "Results": "report.results",
    "Scenario": "loading",
    "Simulation": "simulation",
    "Today": "policies.today",
    "batched": "fitting.simulator",
    "examples": "catalogue",
    "read": "loading",
    "schema": "catalogue",
    "fit": "fitting.fit",
    "forecast": "fitting.forecast",
    "backtest": "fitting.backtest",
    "log_likelihood": "fitting.likelihood",
    "load": "loading",
    "open_results": "report.folder",
    "run": "running",
    "schedule": "policies.policy",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tensorepi' has no attribute {name!r}")
    return getattr(import_module(f"tensorepi.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
