"""Bringing the checkpoint of a simulation that was saved in an earlier format up to date."""

from typing import Any

import numpy as np

from tensorepi.engine.batch_run import BatchRun
from tensorepi.policies.vaccination import Vaccination


def from_format_1(saved: dict[str, Any], run: BatchRun) -> None:
    """Format 1 held sets as arrays of replicas and people, and timers in no order."""
    records, fields = saved["records"], saved["fields"]
    ever, infector = records["ever"], records["infector"]
    fields["ever"] = np.zeros_like(fields["state"])
    fields["infector"] = np.zeros(fields["flags"].shape, np.int32)
    if len(ever):
        fields["ever"] = ever.reshape(len(ever), -1).astype(np.uint8)
    if len(infector):
        fields["infector"] = infector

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

    items = list(saved["bulletin"]["items"])
    for name, policy in saved["seats"].items():
        items += policy["unheard"]
        memory = policy["memory"]
        for key, value in memory.items():
            if isinstance(key, str) and key.startswith("agenda "):
                memory[key] = _timers(*value, repeats=True)
        campaign = isinstance(run.schedule.policies[name].listed.policy, Vaccination)
        if campaign and "vaccinated" in memory:
            replica, person = np.nonzero(memory["vaccinated"])
            memory["vaccinated"] = {"<people>": replica << 32 | person}
    for item in (each["<item>"] for each in items):
        if item["topic"] == "events":
            item["content"] = _events(item["content"], "new")
        elif item["topic"].startswith("news "):
            item["content"] = {"<members>": {"keys": item["content"]}}


def _events(saved: dict[str, Any], *columns: str) -> dict[str, Any]:
    events = saved["<events>"]
    keys = events["replica"] << 32 | events["person"]
    return {"<members>": {"keys": keys, **{name: events[name] for name in columns}}}


def _timers(keys: Any, day: Any, *, repeats: bool) -> dict[str, Any]:
    return {"<timers>": {"keys": keys, "day": day.astype(np.int32)}, "repeats": repeats}
