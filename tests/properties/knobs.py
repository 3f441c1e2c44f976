"""Tiny scenarios in which every key that takes arithmetic stands once, with two values."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios import pairs, sir


class Knob(NamedTuple):
    """A number, and another that gives another result. `within` is any arithmetic around it."""

    usual: float
    other: float
    within: str = "{}"


class Rest(NamedTuple):
    """The share that is left by the knob beside it, which stands `at` this key or index."""

    of: Knob
    at: str | int


K = Knob
_SHARE = K(0.9, 0.1)
PEOPLE, DAYS, LATER = 60, 7, 2
OLD = K(20, 60, "age >= {}")
_rng = np.random.default_rng(1)
_AGES = {"data": {"id": range(PEOPLE), "age": np.arange(PEOPLE) * 3 // 2}}
_RING = [(i, (i + d) % PEOPLE, _rng.uniform(0.1, 1)) for i in range(PEOPLE) for d in (1, 7, 20)]
_VISITS = pd.DataFrame({"person": range(PEOPLE), "activity": np.arange(PEOPLE) % 9, "weight": 2.0})
_GYM = {"name": "gym", "kind": "activities", "data": _VISITS, "duration": 0.2}
_COUNTED = {"count": PEOPLE, "ages": {"bands": [0, 40], "shares": [1, 1]}}
_MIXING = {"name": "street", "kind": "mixing", "rate": 0.8}


def base(**keys):
    return {
        "days": DAYS,
        "replicas": 6,
        "people": _AGES,
        "contacts": [pairs(_RING, probability=0.2)],
        **({} if "diseases" in keys else {"disease": sir(6, 0.3)}),
        **keys,
    }


def disease(**keys):
    return base(disease=sir(6, 0.3, **keys))


def leaving(**keys):
    return disease(transitions=[{"from": "I", "to": "R", **keys}])


def generated(kind, **keys):
    return base(contacts=[{"name": "made", "generate": {"kind": kind, **keys}, "rate": 0.3}])


def policy(kind, *before, scenario=None, **keys):
    return (scenario or base()) | {"policies": [*before, {"kind": kind, **keys}]}


def spread(law, **keys):
    return leaving(after={law: keys})


def _severe(**keys):
    ways = [{"from": "I", "to": {"H": 0.5, "R": 0.5}, "probability": 0.5}]
    ways += [{"from": "H", "to": "R", "probability": 0.5}]
    illness = sir(20, states=["S", "I", "H", "R"], transitions=ways, **keys)
    return base(disease=illness, contacts=[pairs(_RING, probability=0.8)])


def _boosted(**keys):
    slower = _severe(outside=0.1) | {"replicas": 30, "contacts": [pairs(_RING, probability=0.2)]}
    return policy("vaccination", scenario=slower, doses=18, efficacy=0.1, later_doses=[keys])


_PROTECTION = {
    "efficacy": K(0.3, 0.9),
    "half_life": K(50, 1),
    "against_transmission": K(0.1, 0.9),
    "against_illness": {"H": K(0.1, 0.9)},
}
_BY_TABLE = {"efficacy": 0.8, "waning": {"1": K(1, 0.1)}}
_TRAITS = {
    "a": {"uniform": [0, K(1, 0.1)]},
    "b": {"normal": [K(1, 3), 0.1]},
    "c": {"beta": [K(5, 0.5), 1]},
    "d": {"gamma": [5, K(0.2, 2)]},
    "e": {"shares": {"f": K(1, 9), "m": 1}},
}
_SKEWED = {
    "a": {"log_uniform": [K(0.01, 1), 2]},
    "b": {"lognormal": [K(0, -2), 1], "within": [0, K(9, 0.5)]},
}
_CLUB = {
    "share": K(0.2, 0.4),
    "capacity": K(20, 2),
    "wanted": K(2, 0.5),
    "social": True,
    **{key: K(1, 0.1) for key in ("weight", "incoming", "outgoing", "open_chance")},
}
_GEOGRAPHY = {
    "kind": "geography",
    "activities": K(60, 90),
    "grid": K(10, 50),
    "power": K(3, 0),
    "kinds": {"club": _CLUB},
    "social_types": {"keen": K(1, 0.2)},
}
_WARD = base(
    disease=sir(6, 0.3, states=["S", "I", "H", "R"])
    | {"transitions": [{"from": state, "to": "R", "probability": 0.3} for state in "IH"]}
)
_HALVED = {"kind": "scale_layers", "layers": 0.1}
_MASK = {"willing": K(0.9, 0.2), "layers": K(0.1, 0.9), "days": K(4, 1), "delay": K(0, 2)}
_WATCH = {"hold": K(1, 4), "review": K(1, 4), "window": K(1, 4)}
_WAVE = "I + {} * sin(2 * R)"
PLAIN = {
    "scale_layers": {"layers": 0.1},
    "lockdown": {"layers": {"pairs": [1, 0.1]}, "level": 1},
    "cut_off": {"above": 0.4},
    "testing": {"count": 9},
    "isolation": {"on": ["I"]},
    "tracing": {"on": ["I"], "chance": 0.5},
    "vaccination": {"doses": 3},
    "imports": {"count": 2},
    "beds": {"count": 3, "critical": "I", "bed": "H"},
    "obedience": {"baseline": 0.2},
    "close_groups": {"by": "age", "on": ["I"], "days": 3},
}
"""Keys with which each kind of policy acts in `beside`."""
_SCHEDULE = {"start": K(3, 5), "end": K(7, 4), "every": K(1, 2), "daily_cost": K(1, 2)}


def beside(kind):
    """What a kind of policy needs to act on."""
    return (_WARD if kind == "beds" else base()) | {"policies": [_HALVED] * (kind == "obedience")}


SCENARIOS = {
    "top": generated("random", degree=K(4, 8), ages=[K(0, 30), 90], share=K(1, 0.5))
    | {"network_seed": K(1, 2), "steps_per_day": K(1, 2)},
    "parameter": base(parameters={"p": K(0.3, 0.9)}, disease=sir(6, "p")),
    "arm": base(
        parameters={"p": 0.5}, disease=sir(6, "p"), arms={"a": {"parameters": {"p": K(0.3, 0.9)}}}
    ),
    "people": base(
        people={
            "count": K(PEOPLE, 70),
            "ages": {"bands": [0, 40], "shares": [K(1, 9), 1]},
            "traits": _TRAITS,
        },
        contacts=[_MIXING],
        disease=sir(6, susceptibility="a * b * c * d * (1 + (e == 'f')) * age / 30"),
    ),
    "households": generated("households", sizes=[K(1, 9), 1, 1]),
    "groups": generated("groups", size=K(4, 8)),
    "cliques": generated(
        "cliques",
        cliques=[{"size": K(5, 8), "weight": K(1, 0.2), "count": K(20, 5)}],
        cap=K(2, 0.3),
    ),
    "ring": generated("watts_strogatz", degree=4, rewire=K(0.1, 0.9)),
    "configuration": generated("configuration", degrees=[K(1, 9), 0, 0, 0, 4]),
    "geography": base(
        people=_COUNTED | {"traits": {"social_type": {"shares": {"keen": 1}}}},
        contacts=[{"kind": "activities", "generate": _GEOGRAPHY, "rate": 2}],
        days=4,
    ),
    "pairs": base(
        contacts=[
            pairs(
                _RING,
                probability=K(0.3, 0.05),
                personal_factor=K(1, 0.2),
                where=K(0, 0.6, "weight > {}"),
            )
        ]
    ),
    "mixing": base(contacts=[_MIXING | {"rate": K(0.8, 0.1)}]),
    "activities": base(
        contacts=[_GYM | {"rate": K(1, 0.2), "duration": K(0.2, 0.02), "open_chance": K(1, 0.2)}]
    ),
    "disease": disease(
        infectious={"I": K(1, 0.1)}, transmissibility=K(1, 0.1), susceptibility=K(1, 0.1)
    ),
    "profile": disease(infectious={"I": [1, K(1, 0.1), 1]}, susceptibility={"S": K(1, 0.1)}),
    "r0": disease(r0=K(2, 0.3)),
    "initial": base(disease=sir(K(6, 2))),
    "seeds": base(disease=sir({"count": K(6, 2), "where": OLD})),
    "share": disease(
        rule="share",
        mixing=K(0.5, 0),
        infectious={"I": 1, "R": 1},
        forces=[{"from": ["R"], "susceptibility": K(0.9, 0.1), "mixing": K(1, 0)}],
        contacts_in=["I"],
        transitions=[{"from": "I", "to": "R", "probability": 0.3, "per_contact": K(0.1, 2)}],
    ),
    "probability": leaving(probability=K(0.3, 0.9)),
    "rate": leaving(rate=K(0.3, 2), to={"R": _SHARE, "S": Rest(_SHARE, "R")}),
    "after": leaving(after=K(3, 1)),
    "exponential": leaving(after={"exponential": K(4, 1.5)}),
    "table": leaving(after={"table": [_SHARE, Rest(_SHARE, 0)]}),
    "gamma": spread("gamma", mean=K(4, 2), sd=K(0.5, 3)),
    "weibull": spread("weibull", shape=K(4, 1), scale=K(4, 2)),
    "matrix": base(
        diseases={"a": sir(20), "b": sir(6)}, susceptibility_after={"a": {"b": K(1.5, 0)}}
    ),
    "vaccine": policy("vaccination", scenario=base(diseases={"a": sir(6)}), doses=9, vaccine="jab")
    | {"susceptibility_after": {"jab": [K(0.9, 0.1)]}},
    "scale_layers": policy("scale_layers", layers={"pairs": K(0.9, 0.1)}),
    "trigger": policy(
        "scale_layers",
        layers=0.5,
        when={"measure": K(9, 0, _WAVE), "enter": K(10, 25), "leave": K(9, -9), **_WATCH},
    ),
    "lockdown": policy(
        "lockdown",
        layers={"pairs": [1, K(0.5, 0.1)]},
        measure=K(9, 0, _WAVE),
        enter=[K(10, 25)],
        leave=[K(9, -9)],
        **_WATCH,
    ),
    "level": policy("lockdown", layers={"pairs": [1, 0.1]}, level=K(0, 1)),
    "cut_off": policy("cut_off", below=K(0.2, 0.6), above=K(0.9, 0.6)),
    "testing": policy(
        "testing",
        on=["I"],
        count=K(5, 1),
        where=OLD,
        willing=K(0.9, 0.2),
        wait=K(0, 2),
        capacity=K(20, 2),
        sensitivity=K(0.9, 0.2),
        specificity=K(0.9, 0.2),
        delay=K(0, 2),
        cost=K(1, 2),
    ),
    "isolation": policy("isolation", on=["I"], **_MASK),
    "shielding": policy("isolation", where=OLD, willing=K(0.9, 0.2), layers=K(0.1, 0.9)),
    "tracing": policy(
        "tracing",
        {"kind": "scale_layers", "layers": 0.3, "start": 3},
        on=["I"],
        chance=K(0.4, 0.1),
        look_back=K(0, 5),
        cost=K(1, 2),
        **_MASK | {"layers": K(0.6, 0)},
    ),
    "infector": policy("tracing", on=["I"], chance=0, start=3, infector=K(0.1, 1)),
    "closing": policy(
        "tracing", scenario=base(contacts=[_GYM]), on=["I"], chance=0.4, days=0, close=K(1, 5)
    ),
    "vaccination": policy(
        "vaccination", doses=K(6, 1), where=OLD, efficacy=K(0.9, 0.1), delay=K(0, 3), cost=K(1, 2)
    ),
    "takes": policy("vaccination", doses=6, to="R", efficacy=K(0.9, 0.1)),
    "imports": policy("imports", count=K(1, 3), where=OLD, on_days=[1, K(3, 5)]),
    "beds": policy("beds", scenario=_WARD, **PLAIN["beds"] | {"count": K(3, 1), "cost": K(1, 2)}),
    "obedience": policy(
        "obedience",
        _HALVED,
        baseline=K(0.9, 0.2),
        defiant=K(0.1, 0.8),
        fatigue=K(0.9, 0),
        memory=K(2, 30),
    ),
    "rings": policy("tracing", on=["I"], chance=0.3, depth=K(1, 2), capacity=K(30, 2)),
    "close_groups": policy(
        "close_groups",
        scenario=generated("groups", size=10),
        layer="made",
        on=["I"],
        cases=K(3, 2),
        window=K(1, 7),
        **_MASK | {"layers": K(0.6, 0)},
    ),
    "redraw": generated("random", degree=4, redraw=K(1, 3)),
    "dispersion": disease(dispersion=K(5, 0.1)),
    "skewed": base(
        people={"count": PEOPLE, "traits": _SKEWED},
        contacts=[_MIXING],
        disease=sir(6, susceptibility="a * b"),
    ),
    "outside": disease(outside=K(0.01, 0.2), infectiousness_profile=[1, K(1, 0.1), 1]),
    "immunity": _severe(immunity=_PROTECTION),
    "immunity table": _severe(immunity=_BY_TABLE),
    "first dose": policy("vaccination", scenario=_severe(), doses=20, **_PROTECTION),
    "first dose table": policy("vaccination", scenario=_severe(), doses=20, **_BY_TABLE),
    "later dose": _boosted(**_PROTECTION, willing=K(0.9, 0.1), after=K(3, 1)),
    "later dose table": _boosted(**_BY_TABLE, after=2),
    "schedule": policy("imports", count=2, **_SCHEDULE),
}
