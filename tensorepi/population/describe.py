"""What a population holds, in figures that a person can check against their files."""

from typing import Any

import numpy as np

from tensorepi.population.model import Layer, PairLayer, Population


def describe(population: Population) -> dict[str, Any]:
    """The people, traits, layers and notes, ready to be written as JSON."""
    return {
        "people": population.count,
        "traits": list(population.traits.columns),
        "layers": {layer.name: _layer(layer, population.count) for layer in population.layers},
        "notes": list(population.notes),
    }


def _layer(layer: Layer, count: int) -> dict[str, Any]:
    """`people` are those with a contact here. The mean degree is over the whole population."""
    if not isinstance(layer, PairLayer):
        return {
            "kind": "mixing",
            "pairs": count * (count - 1) // 2,
            "people": count,
            "degree": {"mean": count - 1.0, "max": count - 1},
            "weights": {"min": 1.0, "median": 1.0, "max": 1.0},
        }
    degree = np.diff(layer.starts)
    met = degree > 0
    if layer.directed:
        met[layer.sources] = True
    of = np.asarray(layer.weights)
    weights = {"min": of.min(), "median": np.median(of), "max": of.max()}
    return {
        "kind": "pairs",
        "pairs": len(layer.sources) // (1 if layer.directed else 2),
        "people": int(met.sum()),
        "degree": {"mean": float(degree.mean()), "max": int(degree.max())},
        "weights": {key: float(f"{weight:.7g}") for key, weight in weights.items()},
    }
