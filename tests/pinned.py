"""Small scenarios whose seeded results are pinned in fixtures/digests.json.

Between them they use every kind of layer, policy and record. The digests are those of release
fdb2701. Only the correction of a wrong result may change one, in a commit that says which and why:
`python tests/pinned.py NAME` stores that scenario's digests again.
"""

import hashlib
import json
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import tensorepi as te

DIGESTS = Path(__file__).with_name("fixtures") / "digests.json"
PEOPLE = 240
RECORDS = dict.fromkeys(("history", "infectors", "risk", "layers"), True)
GAMMA = {"gamma": {"mean": 3, "sd": 1.5}}


def scattered(count, below, salt):
    """Whole numbers that look random, and are the same with every version of NumPy."""
    digest = hashlib.shake_128(salt.encode()).digest(4 * count)
    return np.frombuffer(digest, "<u4").astype(np.int64) % below


def edges(name, count, **keys):
    source, target = scattered(count, PEOPLE, name), scattered(count, PEOPLE - 1, name + "'")
    table = {"source": source, "target": (source + 1 + target) % PEOPLE}
    table["weight"] = (1 + scattered(count, 9, name + " weight")) / 10
    return {"name": name, "data": pd.DataFrame(table), **keys}


HOME = {
    "name": "home",
    "generate": {"kind": "households", "sizes": [1, 2, 2, 1]},
    "probability": "3 * beta",
}
WORK = edges("work", 700, rate="2 * beta")
CALLS = edges("calls", 300, directed=True, probability=0.1, personal_factor="1 - age / 200")
SCHOOL = {
    "name": "school",
    "kind": "groups",
    "generate": {"kind": "groups", "size": 12},
    "rate": 0.02,
    "weekdays": ["mon", "tue", "wed", "thu", "fri"],
}
GYM = {
    "name": "gym",
    "kind": "activities",
    "data": pd.DataFrame(
        {"person": range(0, PEOPLE, 2), "activity": scattered(PEOPLE // 2, 9, "gym"), "weight": 0.7}
    ),
    "duration": 0.2,
    "open_chance": 0.8,
}
STREET = {"name": "street", "kind": "mixing", "rate": 0.08}
BY_AGE = {
    "name": "shops",
    "kind": "mixing",
    "matrix": [[2, 1], [1, 3]],
    "bands": [0, 40],
    "rate": 0.03,
}
RECORDED = {
    "name": "met",
    "data": edges("met", 400)["data"][["source", "target"]].assign(day=scattered(400, 3, "day")),
    "follow": "days",
    "time_unit": "days",
    "rate": 0.15,
}


def disease(timed=True, **keys):
    stay = {"after": {"lognormal": {"mean": 5, "sd": 2}}} if timed else {"rate": 0.2}
    return {
        "states": ["S", "E", "I", "C", "H", "R", "D", "V"],
        "dead": ["D"],
        "infection": {"S": "E"},
        "infectious": {
            "I": [0.6, 1, 1, 0.8, 0.5, 0.3] if timed else 0.8,
            **dict.fromkeys("CH", 0.1),
        },
        "susceptibility": {"by": "age", "bands": [0, 18], "values": [0.6, 1]},
        "initial": {"I": 6},
        "transitions": [
            {"from": "E", "to": "I", "rate": 0.6},
            {"from": "I", "to": {"R": "1 - age / 200", "C": "age / 200"}, **stay},
            {"from": "C", "to": "D", "rate": 0.2},
            {"from": "H", "to": {"R": 0.8, "D": 0.2}, "rate": 0.25},
        ],
        **keys,
    }


def scenario(contacts, policies=(), **keys):
    traits = {"age": scattered(PEOPLE, 90, "age"), "sex": ["f", "m"] * (PEOPLE // 2)}
    return {
        "days": 30,
        "replicas": 5,
        "seed": 7,
        "parameters": {"beta": 0.06},
        "people": {"data": {"id": range(PEOPLE), **traits}},
        "contacts": contacts,
        "policies": list(policies),
        **({} if "diseases" in keys else {"disease": disease("time" not in keys)}),
        **keys,
    }


@dataclass(frozen=True, kw_only=True)
class Wardens(te.Policy):
    """Uses the verbs of `Today`, and the arrays of its sets."""

    measures = (*te.Policy.measures, "seen", "mean_id")

    def act(self, today):
        ill = today.entered("I")
        seen = today.memory["seen"] = today.memory.get("seen", ill) | ill
        even = ill[ill.person % 2 == 0]
        today.confine(even, days=1 + even.person % 3, keep=["home"])
        near = today.contacts(ill - even, {"work": 0.6, "home": 1.0}) - seen
        near = today.sample(near, today.value("0.5 + age / 200", near))
        today.postpone("visit", today.limit(near, 4), 1.5)
        dosed = today.memory.setdefault("dosed", np.zeros(today.shape, bool))
        chosen = today.choose(2, "S", by="age", first="lowest", excluding=dosed)
        dosed[chosen.replica, chosen.person] = True
        today.protect(chosen[today.random(chosen) < 0.8], efficacy=0.7)
        today.scale_layers({"work": np.where(today.count("I") > 15, 0.5, 1)})
        today.record("seen", (seen & today.people("I", "R", where="age > 20")).counts())
        today.record("mean_id", np.bincount(ill.replica, ill.person, today.shape[0]))

    def follow_up(self, today):
        visited = today.due("visit")
        today.move(visited[today.disposition(visited) < 0.5], "V", source=["S"])
        today.release(today.in_state(today.people(where="age < 30"), "R"))
        today.announce("positive", today.in_state(visited | today.pending("visit"), "E", "I"))


TEST = {"kind": "testing", "on": ["I", "traced"], "willing": 0.7, "delay": 1, "cost": 2}
ISOLATE = {"kind": "isolation", "on": ["positive"], "keep": ["home"]}
TRACE = {"kind": "tracing", "chance": 0.5, "delay": 1, "keep": ["home"], "days": 6}
ON_CASES = {"measure": "I", "enter": 14}
LEVELS = {"kind": "lockdown", "measure": "I", "layers": {"work": [1, 0.6, 0.1]}, "enter": [8, 20]}


def czech():
    layers = [edges("home", 300, probability=0.8), edges("work", 600, probability=0.4)]
    closing = {"kind": "scale_layers", "layers": {"work": 0.3}, "start": 8, "end": 20}
    return scenario(
        layers,
        [closing, {"kind": "isolation", "on": ["I_s"], "layers": 0.2}],
        parameters={"beta": 0.7, "p": 0.2},
        disease={"model": "czech-19-april", "initial": {"E": 12}},
        record=RECORDS,
    )


SCENARIOS = {
    "every-layer": scenario(
        [HOME, WORK, CALLS, SCHOOL, GYM, STREET, BY_AGE, RECORDED],
        parameters={"beta": 0.02},
        record={**RECORDS, "bands": {"age": [0, 18, 65]}, "traits": ["sex"]},
    ),
    "steps-and-chance": scenario(
        [HOME, WORK, GYM, BY_AGE],
        [TEST, ISOLATE],
        steps_per_day=3,
        days=15,
        disease=disease(infectious_by_chance=True),
        record=RECORDS,
    ),
    "test-and-trace": scenario(
        [HOME, WORK, CALLS, SCHOOL, RECORDED],
        [
            {**TEST, "count": 6, "capacity": 12, "wait": 0.5, "sensitivity": "0.6 + age / 300"},
            {**ISOLATE, "days": GAMMA, "willing": 0.8, "delay": 0.3},
            {**TRACE, "infector": 0.7, "delay": GAMMA, "willing": 0.9, "cost": 1},
        ],
        record={"layers": True},
    ),
    "activities-closed": scenario(
        [HOME, GYM, WORK],
        [
            {**TEST, "specificity": 0.9, "every": 3},
            {"kind": "tracing", "preset": "intense", "close": 4, "layers": 0.3, "start": 2},
        ],
        record={"history": True},
    ),
    "personal-masks": scenario(
        [HOME, WORK, CALLS],
        [
            {"kind": "isolation", "where": "age > 70", "willing": 0.6, "start": 3, "end": 20},
            {"kind": "isolation", "on": ["I"], "layers": {"work": 0.4}, "soft": True, "days": 2.5},
            {"kind": "isolation", "on": ["C"], "direction": "gives", "days": "forever"},
            {"kind": "isolation", "ids": [1, 2, 3], "layers": 1.5, "when": ON_CASES},
        ],
    ),
    "triggers": scenario(
        [HOME, WORK, STREET],
        [TEST],
        arms={
            name: {"policies": [{"kind": "scale_layers", "layers": 0.3, "daily_cost": 1, **keys}]}
            for name, keys in {
                "plain": {"when": ON_CASES},
                "leave": {"when": {**ON_CASES, "leave": 9, "review": 3}, "start": 2},
                "hold": {"when": {**ON_CASES, "hold": 4, "review": 3}, "soft": True},
                "both": {"when": {**ON_CASES, "hold": 5, "leave": 12}},
                "share": {"when": {"measure": "share_positive", "enter": 0.9, "window": 4}},
            }.items()
        },
    ),
    "lockdowns": scenario(
        [HOME, WORK, SCHOOL, GYM],
        arms={
            "plain": {"policies": [LEVELS]},
            "slow": {"policies": [{**LEVELS, "leave": [6, 16], "hold": 4, "review": 3}]},
            "cut": {"policies": [{"kind": "cut_off", "below": 0.3, "layers": ["work"], "end": 9}]},
            "tired": {
                "policies": [
                    {**LEVELS, "window": 3},
                    {"kind": "obedience", "baseline": "age / 90", "defiant": 0.1, "fatigue": 0.5},
                ]
            },
        },
    ),
    "vaccines-and-imports": scenario(
        [HOME, WORK],
        arms={
            name: {"policies": [{"kind": "vaccination", "doses": 7, **keys}, arrivals]}
            for name, keys, arrivals in [
                ("age", {"by": "age", "efficacy": 0.8}, {"kind": "imports", "count": 1}),
                (
                    "random",
                    {"to": "V", "efficacy": 0.7, "delay": GAMMA, "every": 2, "cost": 3},
                    {"kind": "imports", "count": 3, "on_days": [4, 9], "by": "degree", "to": "I"},
                ),
                (
                    "women",
                    {"where": "sex == 'f'", "by": "weighted_degree", "among": ["S", "E", "R"]},
                    {"kind": "imports", "count": 2, "where": "age < 30", "every": 3},
                ),
            ]
        },
        record={**RECORDS, "traits": ["sex"]},
    ),
    "beds": scenario(  # The release overcounted `waiting_for_bed` here, so that is not pinned.
        [HOME, WORK, STREET],
        [
            {"kind": "beds", "count": 2, "critical": "C", "bed": "H", "cost": 5},
            {"kind": "beds", "count": 2, "critical": "C", "bed": "H", "when": ON_CASES},
            {**LEVELS, "measure": "beds_in_use / beds", "enter": [0.4, 0.9]},
        ],
        record={"history": True},
    ),
    "two-diseases": scenario(
        [HOME, WORK, SCHOOL, STREET],
        [
            {"kind": "imports", "count": 4, "on_days": [5], "disease": "b"},
            {"kind": "vaccination", "doses": 3, "vaccine": "shot", "disease": "a", "delay": 2},
            {"kind": "testing", "on": ["I"], "disease": "b", "count": 4},
            ISOLATE,
        ],
        diseases={"a": disease(), "b": disease(False, initial={})},
        susceptibility_after={"a": {"b": 0.4}, "b": {"a": 0, "b": 0.2}, "shot": [0.1, 0.6]},
        record={**RECORDS, "bands": {"age": [0, 40]}},
    ),
    "continuous": scenario(
        [HOME, WORK, SCHOOL, GYM, BY_AGE],
        [TEST, ISOLATE, {**TRACE, "infector": 0.5, "close": 2}, LEVELS],
        time="continuous",
        record={**RECORDS, "traits": ["sex"]},
    ),
    "share-of-contacts": czech(),
    "sweep": scenario(
        [HOME, WORK],
        [
            {**TEST, "willing": "share", "delay": "4 * share"},
            {**ISOLATE, "start": "10 * share", "layers": "share"},
            {**TRACE, "chance": "share", "every": "4 * share"},
        ],
        parameters={"beta": 0.06, "share": 0.5},
        sweep={"beta": [0.05, 0.09], "share": [0.25, 0.75]},
        replicas=3,
        record={"risk": True},
    ),
    "python": scenario([HOME, WORK], [Wardens(start=2, end=24), TRACE], record={"history": True}),
}


def digest(frame):
    """Of a table's text, with fractions rounded far above the noise of arithmetic."""
    text = frame.to_csv(index=False, float_format="%.7g", lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def digests(results, record, columns=None):
    """Series that came after the release are left out by naming the `columns`."""
    frame = results.to_frame()
    found = {"columns": columns or ",".join(frame)}
    found["series"] = digest(frame[found["columns"].split(",")])
    for table in ("history", "infectors", "risk"):
        if record.get(table):
            found[table] = digest(getattr(results, table)())
    return found


def digests_of(name, columns=None, **options):
    with warnings.catch_warnings(action="ignore", category=te.ScenarioWarning):
        results = te.run(te.load(SCENARIOS[name]), progress=False, **options)
    return digests(results, SCENARIOS[name].get("record", {}), columns)


def pinned():
    return json.loads(DIGESTS.read_text(encoding="utf-8"))


def half_way(**options):
    """What the saved simulations hold: every kind of state that a policy keeps."""
    policies = [
        {**TEST, "every": 3, "delay": GAMMA},
        {**ISOLATE, "days": GAMMA},
        {**TRACE, "infector": 0.5, "close": 4},
        {"kind": "vaccination", "doses": 3, "efficacy": 0.7, "delay": 3, "by": "age"},
        {"kind": "beds", "count": 1, "critical": "C", "bed": "H"},
        {**LEVELS, "hold": 4, "window": 3, "when": {**ON_CASES, "enter": 3, "hold": 2}},
        Wardens(),
    ]
    record = {**RECORDS, "traits": ["sex"]}
    loaded = te.load(scenario([HOME, WORK, GYM], policies, record=record))
    simulation = te.Simulation(loaded, replicas=3, **options)
    simulation.step(11)
    return loaded, simulation


if __name__ == "__main__":
    stored = pinned() if DIGESTS.exists() else {}
    stored |= {name: digests_of(name, backend="cpu") for name in sys.argv[1:]}
    DIGESTS.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")
