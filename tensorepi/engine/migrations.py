"""Bringing the checkpoint of a simulation that was saved in an earlier format up to date."""

from typing import Any

import numpy as np

from tensorepi.engine.batch_run import BatchRun
from tensorepi.policies.vaccination import Vaccination
from tensorepi.state.measures import AFTER_ALL

_RENAMED = {"bulletin": "messages", "ledger": "counts", "seats": "policies"}


def from_format_1(saved: dict[str, Any], run: BatchRun) -> None:
    """Format 1 held sets as arrays of replicas and people, and timers in no order."""
    for old, new in _RENAMED.items():
        saved[new] = saved.pop(old)
    records, fields = saved["records"], saved["fields"]
    ever, infector = records["ever"], records["infector"]
    fields["ever"] = np.zeros_like(fields["state"])
    diseases = len(run.model.states.machines)
    latest = infector if len(infector) else np.zeros(fields["flags"].shape, np.int32)
    fields["infector"] = np.tile(latest, diseases + (diseases > 1))
    if len(ever):
        fields["ever"] = ever.reshape(len(ever), -1).astype(np.uint8)
    _first_infections(saved, run)
    _measures(saved)
    saved["vaccines"] = list(saved["vaccines"].items())
    saved["open"] = {saved["day"] - 1: saved["open"]} if saved["day"] else {}

    records["history"] = [_events(each, "time", "old", "new") for each in records["history"]]
    for number, (events, sources) in enumerate(records["cases"]):
        records["cases"][number] = cases = _events(events, "time", "new")
        for new, old in (("infector", "person"), ("layer", "layer")):
            cases["<members>"][new] = sources["<infectors>"][old].astype(np.int32)
    by_day: dict[int, list[Any]] = {}
    for (_, day), counts in sorted(records["splits"].items()):
        by_day.setdefault(day, []).append(counts.reshape(-1, counts.shape[-1]).T)
    records["splits"] = [(day, np.hstack(parts)[:, None]) for day, parts in by_day.items()]

    for each in (*saved["confinements"].values(), saved["closures"]):
        each["timers"] = _timers(each.pop("keys"), each.pop("until"), repeats=False)
    saved["closures"] = saved["closures"]["timers"]

    items = list(saved["messages"]["items"])
    for name, policy in saved["policies"].items():
        items += policy["unheard"]
        memory = policy["memory"]
        for key, value in memory.items():
            if isinstance(key, str) and key.startswith("agenda "):
                memory[key] = _timers(*value, repeats=True)
            if isinstance(key, str) and key.startswith("window "):
                days, values = value
                longest = np.full(values.shape[1], len(days))
                memory[key] = days.astype(int), values, ~np.isnan(values), longest
        campaign = isinstance(run.schedule.policies[name].listed.policy, Vaccination)
        if campaign and "vaccinated" in memory:
            replica, person = np.nonzero(memory["vaccinated"])
            memory["vaccinated"] = {"<people>": replica << 32 | person}
    for item in (each["<item>"] for each in items):
        if item["topic"] == "events":
            item["content"] = _events(item["content"], "new")
        elif item["topic"].startswith("news "):
            item["content"] = {"<members>": {"keys": item["content"]}}


def _first_infections(saved: dict[str, Any], run: BatchRun) -> None:
    """Format 1 did not tell a first infection from a later one.

    Where the past is needed, the first ones are taken to be the earliest, and as many as there are
    people who are known to have been infected.
    """
    states, fields, counts = run.model.states, saved["fields"], saved["counts"]
    state = fields["state"].reshape(len(fields["state"]), len(states.machines), -1)
    bits = np.arange(len(states.machines), dtype=np.int16)[:, None]
    had = states.past_infection[state] | (fields["ever"].reshape(state.shape) > 0)
    had |= fields["history"][:, None] >> bits & 1 > 0
    if states.has_history:
        fields["history"] |= (had << bits).sum(1, dtype=np.int16)
    initial = np.add.reduceat(counts["start"] * states.past_infection, states.first, 1)
    left = (had.sum(2) - initial).clip(min=0)[:, None]
    for number, (day, tally) in enumerate(counts["tallies"]):
        running = np.minimum(tally[:, :, 2 * len(states) :].cumsum(1), left)
        firsts, left = np.diff(running, axis=1, prepend=0), left - running[:, -1:]
        counts["tallies"][number] = day, np.concatenate([tally, firsts], 2, dtype=np.int32)


def _measures(saved: dict[str, Any]) -> None:
    """Format 1 knew which policy recorded a measure only for the last day."""
    messages, last = saved["messages"], saved["day"] - 1
    turns = [each["read_to"] for each in saved["policies"].values()]
    found = {
        measure: {day: [(AFTER_ALL, values)] for day, values in days.items() if day < last}
        for measure, days in messages["by_day"].items()
    }
    for item in (each["<item>"] for each in messages["items"]):
        if item["topic"].startswith("measure ") and item["day"] == last:
            position = sum(0 < first <= item["serial"] for first in turns[1:])
            days = found[item["topic"].removeprefix("measure ")]
            days.setdefault(last, []).append((position, item["content"]))
    saved["measures"] = found
    messages["items"] = [
        e for e in messages["items"] if not e["<item>"]["topic"].startswith("measure ")
    ]


def _events(saved: dict[str, Any], *columns: str) -> dict[str, Any]:
    events = saved["<events>"]
    keys = events["replica"] << 32 | events["person"]
    return {"<members>": {"keys": keys, **{name: events[name] for name in columns}}}


def _timers(keys: Any, day: Any, *, repeats: bool) -> dict[str, Any]:
    return {"<timers>": {"keys": keys, "day": day.astype(np.int32)}, "repeats": repeats}
