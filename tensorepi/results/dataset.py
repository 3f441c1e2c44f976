"""The series as an xarray dataset, with named dimensions."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.results.ensemble import Ensemble, point_count
from tensorepi.results.frames import FIXED_COLUMNS, day_columns, grid

if TYPE_CHECKING:
    import xarray


def dataset(ensemble: Ensemble, columns: Sequence[str]) -> "xarray.Dataset":
    try:
        import xarray
    except ImportError:
        raise ScenarioError(
            'to_xarray: xarray is not installed. Install it: pip install "tensorepi[xarray]"'
        ) from None
    info = ensemble.info
    sweep, coordinates, cell = _sweep(ensemble)
    sizes = {"arm": len(info.arms), **sweep, "replica": info.replicas}
    shape, count = tuple(sizes.values()), math.prod(sizes.values())
    whole = ensemble.counts.sum() == count
    require_memory(
        count * (info.days + 1) * (4 if whole else 8) * (len(columns) + 1),
        f"A dataset of {count:,} replicas",
        "Name fewer columns, or write them to a file with export().",
    )
    places = [
        (info.arms.index(part.arm) * len(cell) + cell[part.point]) * info.replicas + part.replica
        for part in ensemble.parts
    ]
    finished = np.zeros(count, bool)
    finished[np.concatenate(places)] = True
    variables = {}
    for name in columns:
        values = None if whole else np.full((count, info.days + 1), np.nan)
        for part, place in zip(ensemble.parts, places, strict=True):
            some = part.series[name]
            if values is None:
                values = np.empty((count, info.days + 1), some.dtype)
            values[place] = some
        assert values is not None
        variables[name] = (*sizes, "day"), values.reshape(*shape, -1)
    days = day_columns(info, np.arange(info.days + 1))
    coordinates = {
        "arm": list(info.arms),
        **coordinates,
        "replica": np.arange(info.replicas),
        **{name: ("day", values) for name, values in days.items()},
        _free("finished", [*ensemble.columns, *coordinates]): ([*sizes], finished.reshape(shape)),
    }
    return xarray.Dataset(variables, coordinates, {"name": info.name, "seed": info.seed})


def _sweep(ensemble: Ensemble) -> tuple[dict[str, int], dict[str, Any], NDArray[np.intp]]:
    """The sweep's dimensions and coordinates, and each point's flat place in those dimensions."""
    point = np.arange(point_count(ensemble.info))
    swept: dict[str, list[float]] = {}
    for name, values in ensemble.info.points.items():
        swept[_free(name, [*FIXED_COLUMNS, *ensemble.columns, *swept])] = values
    if not swept:
        return {}, {}, point
    if (found := grid(list(swept.values()))) is None:
        along = {name: ("point", values) for name, values in swept.items()}
        return {"point": len(point)}, {"point": point, **along}, point
    axes = dict(zip(swept, found[0], strict=True))
    shape = [len(axis) for axis in axes.values()]
    cell = np.asarray(np.ravel_multi_index(found[1], shape))
    numbers = list(axes), np.argsort(cell).reshape(shape)
    return dict(zip(axes, shape, strict=True)), {**axes, "point": numbers}, cell


def _free(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_parameter"
    return name
