"""What a population holds, in figures that a person can check against their files."""

from typing import Any

import numpy as np

from tensorepi.population.model import (
    ActivityLayer,
    GroupLayer,
    Layer,
    MixingLayer,
    PairLayer,
    Population,
)


def describe(population: Population) -> dict[str, Any]:
    """The people, traits, layers and notes, ready to be written as JSON."""
    layers = {layer.name: _layer(layer, population.count) for layer in population.layers}
    for name, (bands, matrix, mean) in population.understood.matrices.items():
        layers[name] |= {"matrix": matrix.tolist(), "matrix_bands": bands, "mean_contacts": mean}
    return {
        "people": population.count,
        "traits": list(population.traits.columns),
        "ages": _ages(population),
        "layers": layers,
        "notes": list(population.notes),
    }


def _ages(population: Population) -> dict[str, Any] | None:
    """People who have their own ages are counted in bands of ten years."""
    ages = population.traits.get("age")
    if ages is None or ages.dtype != np.float64 or not len(ages := ages[ages >= 0]):
        return None
    if pyramid := population.understood.pyramid:
        bands, shares = pyramid.starts, pyramid.shares
    else:
        shares = np.bincount((ages.clip(upper=100) // 10).astype(int)) / len(ages)
        bands = list(range(0, 10 * len(shares), 10))
    return {"bands": bands, "shares": shares.tolist(), "mean": float(ages.mean())}


def _layer(layer: Layer, count: int) -> dict[str, Any]:
    """`people` are those with a contact here. The mean degree is over the whole population."""
    more: dict[str, Any] = {} if layer.weekdays is None else {"weekdays": len(layer.weekdays)}
    if isinstance(layer, PairLayer):
        kind, degree, weights = "pairs", np.diff(layer.starts), np.atleast_1d(layer.weights)
        pairs, met = len(layer.sources) // (1 if layer.directed else 2), degree > 0
        met[layer.sources if layer.directed else []] = True
        more |= {"directed": True} if layer.directed else {}
        more |= {"days": len(layer.timeline.days)} if layer.timeline else {}
        more |= {"redraw": layer.redraws.every} if layer.redraws else {}
    elif isinstance(layer, GroupLayer):
        sizes, weights = np.diff(layer.starts), layer.weights
        kind, degree = "groups", np.bincount(layer.members, (sizes - 1).repeat(sizes), count)
        pairs, met = int(degree.sum()) // 2, degree > 0
        more |= {"groups": len(sizes), "memberships": len(layer.members)}
    elif isinstance(layer, ActivityLayer):
        sizes, weights = np.diff(layer.starts), np.sqrt(layer.gives) * np.sqrt(layer.takes)
        kind, degree = "activities", np.bincount(layer.members, (sizes - 1).repeat(sizes), count)
        pairs, met = int(degree.sum()) // 2, degree > 0
        more |= {"activities": len(sizes), "memberships": len(layer.members)}
    else:
        assert isinstance(layer, MixingLayer)
        kind, degree, weights = "mixing", np.full(count, count - 1), np.ones(1, np.float32)
        pairs, met = count * (count - 1) // 2, np.ones(count, np.bool_)
        if layer.matrix is not None:
            more |= {"bands": len(layer.matrix), "matrix": layer.matrix.tolist()}
            more |= {"mean_contacts": layer.mean_contacts}
    spread = np.quantile(weights if len(weights) else [0], [0, 0.5, 1])
    return {
        "kind": kind,
        "pairs": pairs,
        "people": int(met.sum()),
        "degree": {"mean": float(degree.mean()), "max": int(degree.max())},
        "weights": {
            k: float(f"{w:.7g}") for k, w in zip(("min", "median", "max"), spread, strict=True)
        },
        **more,
    }
