"""Starting and stopping people's clocks."""

from tensorepi.model.model import Model
from tensorepi.state.people import People, known_empty, members_of
from tensorepi_kernels.contract import Replicas
from tensorepi_kernels.sets import Members


def start_dose(model: Model, replicas: Replicas, people: People, clock: int) -> None:
    """The latest dose of a vaccine replaces the earlier ones."""
    for number, each in () if known_empty(people) else enumerate(model.clocks.all):
        if each.vaccine == model.clocks.all[clock].vaccine:
            began = (replicas.step + 1) * (number == clock)
            replicas.write("began", members_of(people), began, number)


def follow_infections(model: Model, replicas: Replicas, events: Members) -> None:
    """For changes of state that have just been made."""
    if not model.clocks.follow_infections or not events.room:
        return
    states, sets = model.states, replicas.sets
    for number, clock in enumerate(model.clocks.all):
        if clock.runs == "from dose":
            continue
        own = states.disease_of == clock.of
        was, now = (sets.take(states.infected & own, events[key]) for key in ("old", "new"))
        if clock.runs == "while infected":
            changed = sets.select(Members(events.keys, now=now), was != now)
            replicas.write(
                "began", changed, sets.integers(changed["now"]) * (replicas.step + 1), number
            )
        else:
            # Some people start as recovered, or are moved there.
            had, has = (
                sets.take(states.past_infection & own, events[key]) for key in ("old", "new")
            )
            over = sets.select(Members(events.keys), (was | (has & ~had)) & ~now)
            replicas.write("began", over, replicas.step + 1, number)
