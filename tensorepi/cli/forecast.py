"""`tensorepi forecast`"""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tensorepi.cli.options import (
    BackendName,
    Device,
    ScenarioName,
    Seed,
    Settings,
    Threads,
    read_apart,
)
from tensorepi.cli.output import say
from tensorepi.errors import ScenarioError

_PAST = "Score forecasts from these past dates or days: A,B,C or FIRST:LAST:STEP."


def forecast(
    scenario: ScenarioName,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the forecast.")],
    days: Annotated[int, Option(metavar="N", help="How far to go past the data.")] = 28,
    posterior: Annotated[
        Path | None, Option(metavar="DIR", help="The folder of a fit, whose posterior to use.")
    ] = None,
    backtest: Annotated[str | None, Option(metavar="DATES", help=_PAST)] = None,
    replicas: Annotated[int | None, Option(metavar="N", help="The futures of each arm.")] = None,
    seed: Seed = None,
    settings: Settings = None,
    backend: BackendName = "auto",
    device: Device = None,
    threads: Threads = None,
) -> None:
    """Go on from the end of the data that the scenario's [fit] names, in every arm."""
    import tensorepi as te
    from tensorepi.fitting.wording import describe_backtest, describe_forecast

    checked, parameters = read_apart(scenario, settings)
    options: dict[str, Any] = {
        "posterior": posterior,
        "parameters": parameters,
        "replicas": replicas,
    }
    options |= {"seed": seed, "backend": backend, "device": device, "threads": threads, "out": out}
    if backtest is None:
        text = describe_forecast(te.forecast(te.Scenario(checked), days, **options), days)
        say(f"{text}\n\nThe forecast is in {out}: open forecast.png.", sys.stdout)
    else:
        dates = _listed(backtest, checked.file.start_date)
        text = describe_backtest(te.backtest(te.Scenario(checked), dates, days, **options))
        say(f"{text}\n\nThe scores are in {out}: see backtest.csv and backtest.png.", sys.stdout)


def _listed(text: str, start: Any) -> list[Any]:
    from tensorepi.fitting.backtest import day_of

    if ":" not in text:
        return text.split(",")
    *ends, step = text.split(":")
    if len(ends) != 2 or not step.isdecimal() or not int(step):
        raise ScenarioError(
            "--backtest: give a range with its step in days: 2020-10-03:2021-05-29:14"
        )
    first, last = (day_of(each, start) for each in ends)
    return list(range(first, min(last, 10**6) + 1, int(step)))
