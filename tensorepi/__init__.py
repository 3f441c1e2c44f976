"""Thousands of Monte Carlo epidemics at once, on layered contact networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tensorepi.errors import ScenarioError, ScenarioWarning

if TYPE_CHECKING:
    from tensorepi.engine.running import run
    from tensorepi.engine.scenario import Scenario
    from tensorepi.engine.simulation import Simulation
    from tensorepi.loading import load
    from tensorepi.results.folder import open_results
    from tensorepi.results.results import Results

__version__ = "0.1.0"
__all__ = [
    "Results",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "Simulation",
    "load",
    "open_results",
    "run",
]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Results": "results.results",
    "Scenario": "engine.scenario",
    "Simulation": "engine.simulation",
    "load": "loading",
    "open_results": "results.folder",
    "run": "engine.running",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tensorepi' has no attribute {name!r}")
    return getattr(import_module(f"tensorepi.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
