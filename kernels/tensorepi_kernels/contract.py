"""The contract between the engine and a backend.

A backend advances a batch of replicas from plain arrays, and reports who entered which state.
`reference/` is the definition of a step.

In every table the first axis is the replica, or has length 1 where all replicas agree. Where a
table has a class axis, an array gives each person's class; with one class that array is not read.
States are numbered across all diseases. A state has one row for each age (steps spent in it) that
matters, and its last row holds from then on.
"""

from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.network import Network
from tensorepi_kernels.random_numbers import Keys

NO_MOVE = 255

# What a force does with its product over contacts.
HAZARD, SHARE, FEEDS_EXITS = range(3)

# The last axis of a personal mask: on what one gives, on what one takes, and on the probability of
# one's pairs before the logarithm.
GIVE, TAKE, SOFT = range(3)

# The last axis of a layer's settings. With x = strength * weight, a pair's daily probability is
# scale * x, or scale * (1 - exp(-x)) on a layer of rates. Weights outside the two cut-offs give 0.
STRENGTH, SCALE, WEAKEST, STRONGEST = range(4)

DURATION = WEAKEST
"""Activities have no cut-offs. This is the mean time for which one stays infected."""

CERTAIN = 1e6
"""The hazard that stands for a probability of 1. It is finite so that a zero mask gives 0."""


class CertainError(ValueError):
    """A pair on this layer has a daily probability of 1, for which continuous time has no rate."""

    def __init__(self, layer: int) -> None:
        super().__init__(layer)
        self.layer = layer


class Rules(NamedTuple):
    """The diseases. A force is one product over contacts; most diseases have just one."""

    steps_per_day: int
    first_state: NDArray[np.uint8]  # [disease]: where everyone starts
    removed_to: NDArray[np.uint8]  # [disease]: the state of those who die of another
    by_chance: NDArray[np.bool_]  # [disease]: infectiousness is the day's chance of being 1
    infected_to: NDArray[np.uint8]  # [state]: NO_MOVE if it is not susceptible
    exit_to: NDArray[np.uint8]  # [state, exit]: padded with NO_MOVE
    sheds: NDArray[np.bool_]  # [state]: it is the source of some force
    receives: NDArray[np.bool_]  # [state]: some force acts on it
    dead: NDArray[np.bool_]  # [state]
    timed: NDArray[np.bool_]  # [state]: `since` is kept for it
    first_row: NDArray[np.int32]  # [state]
    last_age: NDArray[np.int32]  # [state]
    exit_class: NDArray[np.int32]  # [person]
    exits: NDArray[np.float64]  # [replica, class, row, exit]: running sum of chances in a step
    exit_slopes: NDArray[np.float64]  # the same, for each unit of a FEEDS_EXITS force; or empty
    force_disease: NDArray[np.int32]  # [force]
    force_role: NDArray[np.int32]  # [force]
    person_class: NDArray[np.int32]  # [person]
    infectiousness: NDArray[np.float32]  # [replica, class, force, state]
    susceptibility: NDArray[np.float32]  # [replica, class, force, state]
    by_age: NDArray[np.float32]  # [replica, row]: a factor on infectiousness
    reach: NDArray[np.float32]  # [replica, force, layer]: a factor on infectiousness
    immunity: NDArray[np.float32]  # [replica, history, disease]; one history if it is not kept


class Masks(NamedTuple):
    """The layers' settings and the personal masks. The two personal masks multiply."""

    settings: NDArray[np.float32]  # [replica, layer, setting]
    mask_class: NDArray[np.int32]  # [person]
    by_class: NDArray[np.float32]  # [replica, class, layer, side]
    by_flags: NDArray[np.float32]  # [replica, flags, layer, side]; flags of 0 mask nothing


def is_soft(masks: Masks) -> bool:
    """Whether any personal mask acts on probabilities."""
    return any((each[..., SOFT] != 1).any() for each in (masks.by_class, masks.by_flags))


Field = Literal["state", "since", "flags", "history", "closed", "infected_by"]
"""What a batch holds for each replica.

state    [disease * people + person]
since    the same: the first step in the present state, for timed states
flags    [person]: a bit for each personal mask in force
history  [person]: a bit for each past disease, in order, and then each vaccine
closed   [pool]: above 0 while it is closed
infected_by  [force * pools + pool]: in continuous time, 1 + who infected an activity that still is
"""

FIELDS: dict[Field, str] = {
    "state": "uint8",
    "since": "int32",
    "flags": "uint8",
    "history": "int16",
    "closed": "uint8",
    "infected_by": "int32",
}


class Events(NamedTuple):
    """Changes of state, in no particular order."""

    replica: NDArray[np.int64]
    person: NDArray[np.int64]
    old: NDArray[np.uint8]
    new: NDArray[np.uint8]
    infection: NDArray[np.bool_]
    time: NDArray[np.float64]
    """In days: when the new state began."""

    @classmethod
    def join(cls, parts: "list[Events]") -> "Events":
        if len(parts) == 1:
            return parts[0]
        kinds = (np.int64, np.int64, np.uint8, np.uint8, np.bool_, np.float64)
        nothing = [np.zeros(0, kind) for kind in kinds]
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def where(self, keep: NDArray[Any]) -> "Events":
        return Events(*(column[keep] for column in self))


class Replicas(ABC):
    """A batch of replicas on one backend. It starts at step 0, with everyone in the first state.

    `network`, `rules` and `masks` may be replaced between calls, but are never changed in place.
    """

    def __init__(self, keys: Keys, network: Network, rules: Rules, masks: Masks) -> None:
        self.keys = keys
        self.network = network
        self.rules = rules
        self.masks = masks
        self.step = 0
        self.logged = np.ones(len(rules.dead), np.bool_)
        """[state]: whether a log has those who enter it."""
        self._tallies: list[tuple[int, Any]] = []

    @abstractmethod
    def advance(self, steps: int, *, log: bool = False) -> Events | None:
        """Take `steps` steps. With `log`, return the changes of state."""

    @abstractmethod
    def infection_probability(self) -> NDArray[np.float64]:
        """[replica, disease, person]: the chance of infection in the next step."""

    @abstractmethod
    def read(self, field: Field, replica: NDArray[Any], index: NDArray[Any]) -> NDArray[Any]:
        """A field's values at these places."""

    @abstractmethod
    def read_all(self, field: Field) -> NDArray[Any]:
        """A field as [replica, index]. It is not to be changed, and holds only until a change."""

    @abstractmethod
    def write(
        self, field: Field, replica: NDArray[Any], index: NDArray[Any], values: NDArray[Any]
    ) -> None:
        """Set a field's values at these places, which are distinct."""

    def restore(self, step: int, fields: dict[Field, NDArray[Any]]) -> None:
        """Make a new batch hold what `read_all` gave of another."""
        self.step = step
        for field, values in fields.items():
            for replica, (row, held) in enumerate(zip(values, self.read_all(field), strict=True)):
                if len(index := np.flatnonzero(row != held)):
                    self.write(field, np.full(len(index), replica), index, row[index])

    def _fetch(self, tally: Any) -> NDArray[np.int32]:
        """Bring a tally to the host, as [replica, day, column]."""
        return np.asarray(tally)

    def collect(self) -> list[tuple[int, NDArray[np.int32]]]:
        """The tallies of the steps since the last call, each with its first day.

        Columns count those who entered each state, who left each, and who caught each disease.
        """
        tallies, self._tallies = self._tallies, []
        return [(day, self._fetch(tally)) for day, tally in tallies]

    def _tally_shape(self, steps: int) -> tuple[int, int, int]:
        """The first day that the next `steps` touch, the number of days, and the columns."""
        first = self.step // self.rules.steps_per_day
        days = (self.step + steps - 1) // self.rules.steps_per_day - first + 1
        return first, days, 2 * len(self.rules.dead) + len(self.rules.first_state)

    def _length(self, field: Field) -> int:
        if field in ("closed", "infected_by"):
            forces = 1 if field == "closed" else len(self.rules.force_disease)
            return forces * len(self.network.pools.layer)
        by_disease = field in ("state", "since")
        return self.network.people * (len(self.rules.first_state) if by_disease else 1)


MOST_EPISODES = 256.0
"""An activity that expects more episodes in a step draws this many, each longer to match."""
