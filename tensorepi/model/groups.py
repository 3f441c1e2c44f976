"""The groups that a layer or a trait puts people in, for policies that act on whole groups."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.layers import Layers
from tensorepi.population.model import ActivityLayer, GroupLayer, Layer, PairLayer
from tensorepi_kernels.network import starts_of
from tensorepi_kernels.sets import Links

EVERYONE = "everyone"


class Groups(NamedTuple):
    of_person: Links
    """From each person to the groups that they are in."""
    members: Links
    """From each group to its members."""
    memberships: tuple[NDArray[np.int64], ...]
    """[k][person]: their k-th group, or -1."""


def groups_of(layers: Layers, name: str, place: str, mend: str) -> Groups:
    """Those of the layer with this name; or else each value of the trait is a group."""
    return layers.prepared(("groups", name), lambda _: _find(layers, name, place, mend))


def groups_by_value(values: Any) -> Groups:
    """People with equal values are a group, and those without a value are in none."""
    group = pd.factorize(values)[0]
    return _indexed(np.flatnonzero(group >= 0), group[group >= 0], len(group))


def _find(layers: Layers, name: str, place: str, mend: str) -> Groups:
    traits, people = layers.population.traits, layers.population.count
    layer = layers.all[layers.names.index(name)] if name in layers.names else None
    if isinstance(layer, GroupLayer | ActivityLayer):
        sizes = np.diff(layer.starts)
        return _indexed(layer.members, np.arange(len(sizes)).repeat(sizes), people)
    if layer is not None and (group := _cliques(layer, people)) is not None:
        return _indexed(np.arange(people), group, people)
    if name in traits:
        return groups_by_value(traits[name].replace("", None))
    if layer is not None:
        raise ScenarioError(
            f"{place}: the layer {name!r} does not fall into separate groups in which all meet "
            f"all. {mend}"
        )
    if name != EVERYONE:
        raise unknown(place, "layer or trait", name, [*layers.names, *traits, EVERYONE])
    return groups_by_value(np.zeros(people))


def _cliques(layer: Layer, people: int) -> NDArray[np.int64] | None:
    """[person]: the lowest member of their group, if the pairs are those of separate groups."""
    if not isinstance(layer, PairLayer) or layer.timeline or layer.redraws:
        return None
    degree, lowest = np.diff(layer.starts), np.arange(people)
    person = lowest.repeat(degree)
    np.minimum.at(lowest, person, layer.sources)
    whole = (np.bincount(lowest)[lowest] == degree + 1).all()
    return lowest if whole and (lowest[person] == lowest[layer.sources]).all() else None


def _indexed(person: NDArray[np.integer], group: NDArray[np.integer], people: int) -> Groups:
    """From a person and a group for each membership."""

    def links(source: NDArray[np.integer], target: NDArray[np.integer], count: int) -> Links:
        starts = starts_of(np.bincount(source, minlength=count))
        return Links(starts, target[np.argsort(source, kind="stable")].astype(np.int32))

    own = links(person, group, people)
    counts, targets = np.diff(own.starts), np.append(own.targets, -1).astype(np.int64)
    memberships = tuple(
        targets[np.where(counts > k, own.starts[:-1] + k, -1)] for k in range(max(counts.max(), 1))
    )
    return Groups(own, links(group, person, 1), memberships)
