"""The points of a sweep: a grid, times a table or a sample."""

import math
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictFloat

from tensorepi.errors import ScenarioError, unknown, warn
from tensorepi.memory import require_memory
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.table import plain_name
from tensorepi.scenario.distributions import Distribution
from tensorepi.scenario.section import given as given_keys
from tensorepi.scenario.tables import TABLE_OPTIONS, TableOptions
from tensorepi.scenario.validation import validate
from tensorepi.scenario.values import Floats

Points = dict[str, Floats]


class Sweep(TableOptions):
    """Beside these keys: a list of values, or a distribution to sample, for each parameter."""

    file: Path | None = None
    """A table with a column for each parameter, and a row for each point."""
    data: Any = Field(default=None, exclude=True, repr=False)
    """In Python, in place of `file`: a data frame."""
    sample: Literal["latin_hypercube", "sobol"] | None = None
    """How to sample the parameters that are given a distribution."""
    points: Annotated[int, Field(strict=True, ge=1, lt=2**30)] | None = None
    """How many points to sample."""
    seed: Annotated[int, Field(strict=True, ge=0)] | None = None
    """The sample's seed; 1 if left out."""


def sweep_points(given: Mapping[str, Any], parameters: Collection[str], inputs: Inputs) -> Points:
    """Each swept parameter's value at each point. The last parameter of a grid changes fastest."""
    own = {
        key: value
        for key, value in given.items()
        if key in Sweep.model_fields and not (key in parameters and isinstance(value, list | dict))
    }
    sweep, parts, sampled = validate(Sweep, own, "sweep"), [], {}
    for name, value in given.items():
        if name in own:
            continue
        if name not in parameters:
            raise unknown("sweep", "parameter", name, [*parameters, *Sweep.model_fields])
        if isinstance(value, dict):
            sampled[name] = validate(Distribution, value, f"sweep.{name}")
        else:
            axis = validate(
                Annotated[list[StrictFloat], Field(min_length=1)], value, f"sweep.{name}"
            )
            parts.append({name: np.array(axis, float)})
    if sweep.file is not None or sweep.data is not None:
        parts.append(_table(sweep, parameters, inputs))
    elif spare := given_keys(sweep, *TABLE_OPTIONS):
        raise ScenarioError(f"sweep: `{spare[0]}` does not apply without a `file`. Remove it.")
    if sampled or own.keys() & {"sample", "points", "seed"}:
        parts.append(_sample(sweep, sampled))
    names = [name for part in parts for name in part]
    for name in {name for name in names if names.count(name) > 1}:
        raise ScenarioError(f"sweep.{name}: the table of points has it too. Remove one.")
    sizes = [len(next(iter(part.values()))) for part in parts]
    what = f"sweep: {math.prod(sizes):,} points"
    require_memory(64.0 * len(names) * math.prod(sizes), what, "Use fewer, or a sample.")
    rows: Any = np.indices(sizes).reshape(len(sizes), -1) if parts else []
    return {
        name: each[row]
        for part, row in zip(parts, rows, strict=True)
        for name, each in part.items()
    }


def _table(sweep: Sweep, parameters: Collection[str], inputs: Inputs) -> Points:
    if sweep.file is not None and sweep.data is not None:
        raise ScenarioError("sweep: give `file` or `data`, not both.")
    table = inputs.open(sweep, "sweep", parameters).without_row_numbers()
    if table.header is None:
        raise ScenarioError(f"{table.origin}: head each column with the name of its parameter.")
    loosely, points, used = {plain_name(name): name for name in parameters}, {}, []
    for column, heading in enumerate(table.header):
        name = heading if heading in parameters else loosely.get(plain_name(heading))
        if name is None and (heading == "_" or heading in table.used):
            continue
        if name is None and table.width > 1 and not table.is_numeric(column).any():
            warn(f"{table.origin}: skipped the column {heading!r}, which holds no numbers.")
            continue
        if name is None:
            raise unknown(table.origin, "parameter", heading, parameters)
        if name in points:
            raise ScenarioError(f"{table.origin}: two columns are headed {name!r}. Remove one.")
        points[name] = np.array(table.numbers(column))
        used.append(column)
    if not points:
        raise unknown(table.origin, "parameter", table.header[0], parameters)
    inputs.add(sweep, "sweep", table, used)
    inputs.hashes.pop(table.origin if sweep.file is None else "", None)  # Results hold the points.
    return points


def _sample(sweep: Sweep, sampled: dict[str, Distribution]) -> Points:
    from scipy.stats import qmc

    if not sampled or sweep.sample is None or sweep.points is None:
        raise ScenarioError(
            'sweep: a sample needs sample = "sobol" (or "latin_hypercube"), a number of `points`, '
            "and a distribution for some parameter: beta = { uniform = [0.01, 0.1] }"
        )
    require_memory(64.0 * len(sampled) * sweep.points, "sweep.points: these", "Use fewer.")
    engine = qmc.Sobol if sweep.sample == "sobol" else qmc.LatinHypercube
    if sweep.sample == "sobol" and sweep.points & sweep.points - 1:
        warn("sweep.points: a Sobol sample is balanced only at a power of 2, such as 64 or 256.")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        unit = engine(len(sampled), seed=1 if sweep.seed is None else sweep.seed).random(
            sweep.points
        )
    columns = zip(sampled.items(), unit.clip(1e-12, 1 - 1e-12).T, strict=True)
    return {name: each.quantiles(column) for (name, each), column in columns}
