"""Whether people do as they are asked."""

from collections.abc import Iterator

from tensorepi.policies.today import Today, turn_of
from tensorepi.scenario.section import Number
from tensorepi.state.people import People, known_empty, members_of, union

_WATCHED = 4
"""So many of a run's replicas are watched for people who change their minds."""
_NOTABLE = 0.05


def willing(
    today: Today, asked: People, chance: Number, persistent: bool | None, purpose: str
) -> People:
    agreed = today.sample(asked, chance, purpose=purpose, persistent=bool(persistent))
    watched = turn_of(today).batch.replica < _WATCHED
    if persistent is None and agreed is not asked and not known_empty(asked) and watched.any():
        own = agreed.in_replicas(watched)
        today.memory.setdefault("agreed", []).append(own)
        today.memory.setdefault("refused", []).append(asked.in_replicas(watched) - own)
    return agreed


def changed_minds(today: Today) -> Iterator[str]:
    agreed, refused = (
        union(turn_of(today).sets, list(map(members_of, today.memory.get(key, []))))
        for key in ("agreed", "refused")
    )
    if len(agreed & refused) > _NOTABLE * len(agreed) + 2:
        yield (
            "willing: it is drawn afresh at each request, and many people were asked more than "
            "once, so more than this share complied at some time. For the same people to be "
            "willing each time, add: persistent = true. To keep it as it is: persistent = false"
        )
