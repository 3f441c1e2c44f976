"""What several commands take."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tensorepi.errors import ScenarioError

if TYPE_CHECKING:
    from tensorepi.model.checked import CheckedScenario

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or the name of a bundled example.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change a parameter. May be repeated."),
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the epidemics' random numbers.")]
BackendName = Annotated[
    str, Option("--backend", metavar="auto|cpu|cuda|torch", help="What computes.")
]
Device = Annotated[
    str | None, Option(metavar="cuda:N|all", help="Which GPU, or all. Left out, the first.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Batch = Annotated[
    int | None, Option(metavar="N", help="Replicas held at once. Left out, as memory allows.")
]
Threads = Annotated[int | None, Option(metavar="N", help="All cores if left out.")]


def _parameters(settings: list[str] | None) -> dict[str, float | str]:
    parameters: dict[str, float | str] = {}
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value):
            raise ScenarioError(f"--set {setting}: write NAME=VALUE, as in --set beta=0.03")
        if name in parameters:
            raise ScenarioError(f"--set {name}: it is given twice. Remove one.")
        try:
            parameters[name] = float(value)
        except ValueError:
            parameters[name] = value
    return parameters


def read(scenario: str, settings: list[str] | None, **options: Any) -> "CheckedScenario":
    checked, parameters = read_apart(scenario, settings)
    return checked.with_options(parameters, **options)


def read_apart(
    scenario: str, settings: list[str] | None
) -> tuple["CheckedScenario", dict[str, float | str]]:
    """The scenario as it is written, and the parameters that --set gives."""
    from tensorepi.loading import read_checked

    parameters, checked = _parameters(settings), read_checked(scenario)
    for name in parameters:
        if name in ("days", "replicas", "seed") and name not in checked.file.parameters:
            raise ScenarioError(f"--set {name}: it is no parameter. Give `run` the flag --{name}.")
    return checked, parameters
