"""What the policies of one day do to the layers, as the masks that the kernels take."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.model.model import Model
from tensorepi.model.settings import ByClass
from tensorepi.scenario.values import Floats
from tensorepi_kernels.contract import GIVE, SCALE, SOFT, STRONGEST, TAKE, WEAKEST, Masks
from tensorepi_kernels.network import EPISODES, Network

BY_CALENDAR_ONLY = (
    'with rule = "share", layers are collapsed once for all replicas, so their masks can follow '
    "only dates and calendars. Use `scale_layers` with `start` and `end`, or `isolation`."
)


class LayerMasks:
    """Arrays are [replica, layer], where the first axis may have length 1."""

    def __init__(self, model: Model) -> None:
        self._model = model
        shape = 1, len(model.layers.all)
        self.time, self.soft = np.ones(shape), np.ones(shape)
        self.weakest, self.strongest = np.zeros(shape), np.full(shape, np.inf)
        self.obedience: list[ByClass] = []
        self._untouched = self.time, self.soft, self.weakest, self.strongest

    @property
    def is_idle(self) -> bool:
        now = self.time, self.soft, self.weakest, self.strongest
        return all(map(operator.is_, now, self._untouched))

    def masks(self, day: int, by_flags: NDArray[np.float32], before: Masks) -> Masks:
        """What equals `before` is that same object, so that a backend need not load it again."""
        base = self._model.masks(day)
        if self.is_idle and by_flags.shape[1] == 1:
            return base
        if self._model.collapse is not None:
            return base._replace(by_flags=by_flags)
        mask_class, by_class, soft = self._by_class(base)
        columns = list(np.moveaxis(base.settings, -1, 0))
        columns[SCALE] = columns[SCALE] * soft
        columns[WEAKEST] = np.maximum(columns[WEAKEST], self.weakest)
        columns[STRONGEST] = self.strongest.clip(max=3e38)
        settings = np.stack(np.broadcast_arrays(*columns), -1).astype(np.float32)
        now: Any = _narrow(settings), mask_class, _narrow(by_class), by_flags
        same = [
            new is old or np.array_equal(new, old) for new, old in zip(now, before, strict=True)
        ]
        return (
            before
            if all(same)
            else Masks._make(o if s else n for n, o, s in zip(now, before, same, strict=True))
        )

    def network(self, day: int) -> Network:
        if self._model.collapse is None or self.is_idle:
            return self._model.network(day)
        factors = _narrow(self.time * self.soft)
        if len(factors) > 1:
            raise ScenarioError(f"policies: {BY_CALENDAR_ONLY}")
        return self._model.network(day, factors[0])

    def open_share(self) -> Floats:
        """How much of each layer's masks and weights is left, from 0 to 1."""
        if self.is_idle:
            return self.time
        left = (self.time * self.soft).clip(max=1)
        weakest, strongest = np.broadcast_arrays(self.weakest, self.strongest)
        kept = np.ones(weakest.shape)
        for layer in np.flatnonzero(((weakest > 0) | (strongest < np.inf)).any(0)).tolist():
            bounds = weakest[:, layer], strongest[:, layer]
            kept[:, layer] = self._model.layers.meetings[layer].share_between(*bounds)
        return np.asarray(left * kept)

    def days_lost(self, day: int) -> Floats:
        """[replica]: the share of the contact weight outside households that is removed."""
        removed = 1 - self.open_share()
        if not removed.any():
            return np.zeros(1)
        weights = self._model.totals(day) * ~self._model.layers.is_household
        return np.asarray((weights * removed).sum(-1) / np.maximum(weights.sum(-1), 1e-300))

    def _by_class(self, base: Masks) -> tuple[NDArray[np.int32], NDArray[np.float32], Floats]:
        """Each person's class, the classes' masks, and what is left for the layers' settings."""
        layers = self._model.layers
        time, soft = (each[:, None] for each in np.broadcast_arrays(self.time, self.soft))
        both_legs = layers.network.forms == EPISODES
        time, soft = time * np.where(layers.is_linear, soft, 1), np.where(layers.is_linear, 1, soft)
        sides: dict[int, Any] = {GIVE: np.where(both_legs, time, 1), TAKE: time, SOFT: 1.0}
        mask_class, fixed = base.mask_class, base.by_class
        if self.obedience:
            mask_class, fixed, o = self._classes(base)
            partly = (o < 1).any(axis=1, keepdims=True)
            softly = partly & layers.is_pairs  # A group's members cannot each feel their own.
            time = np.where(partly & ~softly, time * soft, time)
            felt = (1 - o * (1 - time)) ** np.where(both_legs, 1, 0.5)
            sides = {side: np.where(partly, felt, sides[side]) for side in (GIVE, TAKE)}
            sides[SOFT] = np.where(softly, np.sqrt(1 - o * (1 - soft)), 1)
            soft = np.where(partly, 1, soft)
        table = np.stack(np.broadcast_arrays(*(sides[side] for side in range(3))), -1) * fixed
        return mask_class, table.astype(np.float32), soft[:, 0]

    def _classes(self, base: Masks) -> tuple[NDArray[np.int32], NDArray[Any], Floats]:
        """Classes that tell apart both the fixed masks and the obedience, with each of the two."""
        parts = [ByClass(base.mask_class, base.by_class), *self.obedience]  # type: ignore[arg-type]
        split = [each for each in parts if each.table.shape[1] > 1]
        of_person, members = np.zeros(1, np.int32), np.zeros(1, np.intp)
        if split:
            of_person, members = self._model.resolved.joint_classes(
                tuple(each.of_person for each in split)
            )
        fixed, *obedience = (
            each.table[:, each.of_person[members]] if each.table.shape[1] > 1 else each.table
            for each in parts
        )
        return of_person, fixed, np.prod(np.broadcast_arrays(*obedience), axis=0)[..., None]


def _narrow(table: NDArray[Any]) -> NDArray[Any]:
    """One row, if all replicas agree."""
    return np.ascontiguousarray(table[:1] if (table == table[:1]).all() else table)
