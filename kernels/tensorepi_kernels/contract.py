"""The contract between the engine and a backend.

A backend advances a batch of replicas from plain arrays, and reports who entered which state.
`reference/` is the definition of a step. `sets.py` has the operations on sets of people.

In every table the first axis is the replica, or has length 1 where all replicas agree. Where a
table has a class axis, an array gives each person's class; with one class that array is not read.
States are numbered across all diseases. A state has one row for each age (steps spent in it) that
matters, and its last row holds from then on.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.network import Network, Preparable
from tensorepi_kernels.random_numbers import Keys
from tensorepi_kernels.sets import Members, Sets, Tallies, Vector

NO_MOVE = 255

# What a force does with its product over contacts. Susceptibility multiplies a HAZARD itself, a
# SHARE as a daily probability, and for CHANCE, the daily probability that the hazard gives.
HAZARD, SHARE, FEEDS_EXITS, CHANCE = range(4)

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

TINY = 1e-30
"""It is added to the chance of an exit, so that one of 0 can still take up what others lose."""


class CertainError(ValueError):
    """A pair on this layer has a daily probability of 1, for which continuous time has no rate."""

    def __init__(self, layer: int) -> None:
        super().__init__(layer)
        self.layer = layer


class Rules(NamedTuple):
    """The diseases. A force is one product over contacts; most diseases have just one.

    A clock counts the whole days t since an event in a person's life, such as a dose. While it
    runs, it multiplies each of its targets by 1 - protection * waning[t] * 2 ** (-decay * t). The
    targets are the susceptibility to each disease, then the infectiousness in each, and then the
    share of the exits to each state. Exits to states that are not `lowered` take up the rest.
    """

    steps_per_day: int
    first_state: NDArray[np.uint8]  # [disease]: where everyone starts
    removed_to: NDArray[np.uint8]  # [disease]: the state of those who die of another
    by_chance: NDArray[np.bool_]  # [disease]: infectiousness is the day's chance of being 1
    infected_to: NDArray[np.uint8]  # [state]: NO_MOVE if it is not susceptible
    exit_to: NDArray[np.uint8]  # [state, exit]: padded with NO_MOVE
    sheds: NDArray[np.bool_]  # [state]: it is the source of some force
    receives: NDArray[np.bool_]  # [state]: some force acts on it
    dead: NDArray[np.bool_]  # [state]
    infected: NDArray[np.bool_]  # [state]: an exit from a susceptible state to it is an infection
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
    outside: NDArray[np.int32] = np.zeros(0, np.int32)
    """[force]: a mixing layer whose own rate adds to its pressure, or -1. Empty if none has one."""
    # Without clocks, the rest are empty.
    clock_class: NDArray[np.int32] = np.zeros(0, np.int32)  # [person]
    protection: NDArray[np.float32] = np.zeros(
        (1, 1, 0, 0), "f4"
    )  # [replica, class, clock, target]
    waning: NDArray[np.float32] = np.zeros(
        (1, 0, 0), "f4"
    )  # [replica, clock, t]; the last holds on
    decay: NDArray[np.float32] = np.zeros((1, 0), "f4")  # [replica, clock]
    all_or_nothing: NDArray[np.bool_] = np.zeros(0, np.bool_)
    """[clock]: its protection against infection is the chance of being fully protected."""
    lowered: NDArray[np.bool_] = np.zeros(0, np.bool_)  # [state]
    relatives: NDArray[np.int32] = np.zeros(0, np.int32)
    """[disease]: a bit for each disease that cannot be caught in the same step as this one."""
    profile: NDArray[np.int32] = np.zeros(0, np.int32)
    """[disease]: the clock that gives its infectiousness by days since infection, or -1."""


class Masks(NamedTuple):
    """The layers' settings and the personal masks. The two personal masks multiply."""

    settings: NDArray[np.float32]  # [replica, layer, setting]
    mask_class: NDArray[np.int32]  # [person]
    by_class: NDArray[np.float32]  # [replica, class, layer, side]
    by_flags: NDArray[np.float32]  # [replica, flags, layer, side]; flags of 0 mask nothing


def is_soft(masks: Masks) -> bool:
    """Whether any personal mask acts on probabilities."""
    return any((each[..., SOFT] != 1).any() for each in (masks.by_class, masks.by_flags))


Field = Literal[
    "state", "since", "flags", "history", "closed", "began", "infected_by", "ever", "infector"
]
"""What a batch holds for each replica.

state    [disease * people + person]
since    the same: the first step in the present state, for timed states
flags    [person]: a bit for each personal mask in force
history  [person]: a bit for each past disease, in order; the higher bits number the vaccines had
closed   [pool]: above 0 while it is closed
began    [clock * people + person]: 1 + the step from which the clock runs, or 0
infected_by  [force * pools + pool]: in continuous time, 1 + who infected an activity that still is
ever     [disease * people + person]: 1 once they have been infected, if that is recorded
infector [plane * people + person]: 1 + the source of their latest infection, if a policy may ask.
         The first plane is for any disease. With several, a plane for each follows.
"""

FIELDS: dict[Field, str] = {
    "state": "uint8",
    "since": "int32",
    "flags": "uint8",
    "history": "int16",
    "closed": "uint8",
    "began": "int32",
    "infected_by": "int32",
    "ever": "uint8",
    "infector": "int32",
}


EVENT_COLUMNS = {
    "old": "uint8",
    "new": "uint8",
    "infection": "bool",
    "day": "int32",
    "time": "float64",
}
"""Changes of state are `Members` with these columns. A person's are in the order of time.

`day` is that on which it happened, and `time`, in days, is when the new state began.
"""

SOURCE_COLUMNS = {"infector": "int32", "layer": "int32"}
"""Those that they have on request. They are -1 where there is none, or no infection."""


class Log(NamedTuple):
    """The changes of state that a caller wants to see."""

    keep: Callable[[Members], None]
    """It is given them in parts."""
    states: NDArray[np.bool_]
    """[state]: whether to list those who enter it."""
    layers: bool = False
    """Whether to find the layer of each infection."""
    infectors: bool = False
    """Whether to find its source as well. Either one gives the `SOURCE_COLUMNS`."""


@dataclass(frozen=True, eq=False)
class Ranking(Preparable):
    """People in the order in which they are chosen. Ties fall at random."""

    people: NDArray[np.int32]
    ends: NDArray[np.int64]
    """Where each run of equal rank ends."""


class Eligible(NamedTuple):
    """Who may be chosen. None rules nobody out."""

    states: NDArray[np.bool_] | None = None
    """[state]: they must be in one of these, in any disease."""
    histories: NDArray[np.bool_] | None = None
    """[replica, history]: they must have one of these."""
    excluding: Members | None = None


class Replicas(ABC):
    """A batch of replicas on one backend. It starts at step 0, with everyone in the first state.

    `network`, `rules` and `masks` may be replaced between calls, but are never changed in place.
    A `plane` of a field is the part that belongs to one disease.
    """

    sets: Sets

    def __init__(self, keys: Keys, network: Network, rules: Rules, masks: Masks) -> None:
        self.keys = keys
        self.network = network
        self.rules = rules
        self.masks = masks
        self.step = 0
        self._tallies = Tallies()

    @abstractmethod
    def advance(self, steps: int, log: Log | None = None) -> None:
        """Take `steps` steps."""

    @abstractmethod
    def infection_probability(self) -> NDArray[np.float64]:
        """[replica, disease, person]: the chance of infection in the next step."""

    @abstractmethod
    def read(self, field: Field, members: Members, plane: int = 0) -> Vector:
        """Each one's value of a field."""

    @abstractmethod
    def write(self, field: Field, members: Members, values: Vector | int, plane: int = 0) -> None:
        """Set each one's value of a field. Where a key repeats, the last counts."""

    @abstractmethod
    def read_all(self, field: Field) -> NDArray[Any]:
        """A field as [replica, index]. It is not to be changed, and holds only until a change."""

    @abstractmethod
    def everyone_in(self, states: NDArray[np.bool_]) -> Members:
        """The set of all who are in these states, in any disease."""

    @abstractmethod
    def choose(
        self, ranking: Ranking, streams: Keys, counts: NDArray[np.int64], eligible: Eligible
    ) -> Members:
        """The set of the first `counts[replica]` who are eligible.

        Each run of equal rank is shuffled by Fisher and Yates's method: place p is swapped with
        place p + fold(stream, p) % (the end of the run - p).
        """

    @abstractmethod
    def copy(self, targets: NDArray[np.intp], sources: NDArray[np.intp]) -> None:
        """Between steps, give some replicas the fields of others. Each keeps its own key.

        No replica is both a target and a source.
        """

    def move(
        self, members: Members, disease: int, to: NDArray[np.uint8], day: int, *, infection: bool
    ) -> Members:
        """Between steps, move a set of people as `to[state]` says. Gives the changes of state."""
        sets, old = self.sets, self.read("state", members, disease)
        new = sets.take(to, old)
        moved = sets.select(Members(members.keys, old=old, new=new), new != NO_MOVE)
        self.write("state", moved, moved["new"], disease)
        if self.step and self.rules.timed.any():
            self.write("since", moved, self.step, disease)
        states, table = len(to), self._tallies.table(sets, day, 1, self._tally_shape(1)[2])
        sets.tally(table, moved, sets.integers(moved["new"]))
        sets.tally(table, moved, sets.integers(moved["old"]) + states)
        if infection:
            sets.tally(table, moved, sets.xp.full_like(moved.keys, 2 * states + disease))
            if self.rules.immunity.shape[1] > 1:
                had = sets.integers(self.read("history", moved)) >> disease & 1
                first = 2 * states + len(self.rules.first_state) + disease
                sets.tally(table, moved, first - had * (first + 1))
        alike = {
            "infection": infection,
            "day": day,
            "time": max(day, 0),
            "infector": -1,
            "layer": -1,
        }
        kinds = EVENT_COLUMNS | SOURCE_COLUMNS
        rest = {
            name: sets.xp.full_like(moved.keys, value, dtype=getattr(sets.xp, kinds[name]))
            for name, value in alike.items()
        }
        return Members(moved.keys, **moved.columns, **rest)

    def restore(self, step: int, fields: dict[Field, NDArray[Any]]) -> None:
        """Make a new batch hold what `read_all` gave of another."""
        self.step = step
        for field, values in fields.items():
            if not any(values.strides) and not any(self.read_all(field).strides):
                continue  # Both are views of one 0, as the field is unused.
            for replica, (row, held) in enumerate(zip(values, self.read_all(field), strict=True)):
                if len(index := np.flatnonzero(row != held)):
                    changed = self.sets.from_host(replica << 32 | index, value=row[index])
                    self.write(field, changed, changed["value"])

    def collect(self) -> list[tuple[int, NDArray[np.int32]]]:
        """The tallies since the last call, as [replica, day, column], each with its first day.

        Columns count those who entered each state, who left each, who caught each disease, and,
        where the history is kept, who caught it for the first time.
        """
        return self._tallies.collect(self.sets)

    def _tally_shape(self, steps: int) -> tuple[int, int, int]:
        """The first day that the next `steps` touch, the number of days, and the columns."""
        first = self.step // self.rules.steps_per_day
        days = (self.step + steps - 1) // self.rules.steps_per_day - first + 1
        return first, days, 2 * (len(self.rules.dead) + len(self.rules.first_state))

    def _length(self, field: Field) -> int:
        if field in ("closed", "infected_by"):
            forces = 1 if field == "closed" else len(self.rules.force_disease)
            return forces * len(self.network.pools.layer)
        diseases = len(self.rules.first_state)
        planes = {"flags": 1, "history": 1, "infector": diseases + (diseases > 1)}
        planes["began"] = len(self.rules.all_or_nothing)
        return self.network.people * planes.get(field, diseases)


MOST_EPISODES = 256.0
"""An activity that expects more episodes in a step draws this many, each longer to match."""
