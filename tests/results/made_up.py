"""Small runs whose every number can be worked out on paper."""

from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.report.results import Results
from tensorepi.results.batch import Batch, DiseaseColumns, RunInfo
from tensorepi.results.ensemble import point_count

NAMES = ["ann", "bo", "007", "di", "ed", "flo", "gus", "hal", "ida", "jo"]

# Three replicas of ten people over three days. One person starts in I, and one in R.
SERIES = {
    "S": [[8, 8, 8, 8], [8, 6, 5, 5], [8, 7, 4, 2]],
    "I": [[1, 0, 0, 0], [1, 3, 3, 0], [1, 2, 4, 5]],
    "R": [[1, 2, 2, 2], [1, 1, 2, 4], [1, 1, 1, 1]],
    "D": [[0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 2]],
    "infections": [[0, 0, 0, 0], [0, 2, 1, 0], [0, 1, 3, 2]],
}


def ids() -> pd.Index:
    return pd.Index(NAMES)


def disease(name: str = "") -> DiseaseColumns:
    s, i, r, d, new = (f"{name}.{column}" if name else column for column in SERIES)
    return DiseaseColumns(
        name=name,
        states=(s, i, r, d),
        entries=(),
        infections=new,
        infected=(i,),
        infectious=(i,),
        recovered=(r,),
        dead=(d,),
    )


def run_info(**changes: Any) -> RunInfo:
    info = RunInfo(
        name="village",
        scenario={"days": 3, "replicas": changes.get("replicas", 3), "parameters": {"beta": 0.5}},
        people=10,
        days=3,
        replicas=3,
        seed=1,
        start_date=None,
        backend="cpu",
        arms=("baseline",),
        points={},
        diseases=(disease(),),
        inputs={"edges.csv": "ab" * 32},
    )
    return replace(info, **changes)


def batch(replicas: Any = (0, 1, 2), arm: str = "baseline", **tables: pd.DataFrame) -> Batch:
    replica = np.array(replicas, np.int32)
    series = {name: np.array(rows, np.int32)[replica] for name, rows in SERIES.items()}
    return Batch(
        arm=arm, point=np.zeros_like(replica), replica=replica, series=series, tables=tables
    )


def village(**changes: Any) -> Results:
    info = run_info(**changes)
    return Results(info, [batch(arm=arm) for arm in info.arms], ids)


def table(columns: str, rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    """A record as the engine gives it, at point 0 of a one-disease run unless the rows say."""
    frame = pd.DataFrame(rows, columns=columns.split())
    frame = frame.assign(point=frame.get("point", 0), disease=frame.get("disease", ""))
    kinds = dict.fromkeys(["disease", "layer", "from", "to"], "category") | {"time": float}
    return frame.astype({name: kinds.get(name, np.int32) for name in frame})


STUDY = run_info(
    scenario={"replicas": 5, "start_date": date(2020, 2, 28), "limit": float("inf")},
    replicas=5,
    start_date=date(2020, 2, 28),
    arms=("open", "closed"),
    points={"beta": [0.3, 0.1, 0.2]},
    diseases=(disease("flu"), disease("cold")),
)


@cache
def study(size: int) -> list[Batch]:
    """Two arms, three points, two diseases and all records, in shuffled batches of `size`."""
    batches = []
    for arm in STUDY.arms:
        for start in range(0, 15, size):
            batches.append(_study_batch(arm, np.arange(start, min(start + size, 15))))
    return [batches[index] for index in np.random.default_rng(0).permutation(len(batches))]


def _study_batch(arm: str, numbers: Any) -> Batch:
    series: dict[str, list[Any]] = {}
    history, infectors, risk = [], [], []
    for number in numbers:
        rng, where = np.random.default_rng([len(arm), number]), divmod(number, 5)
        for each in STUDY.diseases:
            for name in (*each.states, each.infections):
                series.setdefault(name, []).append(rng.integers(0, 9, 4, np.int32))
            chain = rng.permutation(10)[: number % 4]  # Empty in some replicas.
            for time, person in enumerate(chain):
                source = (chain[time - 1], rng.choice(["work", "home"])) if time else (-1, None)
                infectors.append((*where, time, person, each.name, *source))
                history.append((*where, time, person, each.name, "S", rng.choice(["I", "E"])))
                risk.append((where[0], person, each.name, 1))
        series.setdefault("share", []).append(np.where(rng.random(4) < 0.3, np.nan, rng.random(4)))
    tables = {
        "history": table("point replica time person disease from to", history),
        "infectors": table("point replica time person disease infector layer", infectors),
        "risk": table("point person disease infected", risk)
        .groupby(["point", "person", "disease"], as_index=False, observed=True)
        .sum(),
    }
    point, replica = np.divmod(numbers.astype(np.int32), 5)
    arrays = {name: np.array(rows) for name, rows in series.items()}
    return Batch(arm=arm, point=point, replica=replica, series=arrays, tables=tables)


def assert_same(one: Results, other: Results) -> None:
    records = ["history", "risk", "infectors", "reproduction_number", "generation_intervals"]
    for name in ["to_frame", "summary", "quantiles", *records]:
        pd.testing.assert_frame_equal(
            getattr(one, name)(), getattr(other, name)(), check_exact=True, obj=name
        )


PLANS = ("nothing", "lockdown", "testing", "tracing", "vaccination", "everything")
MEASURES = ("tests", "doses", "cost", "days_lost", "lockdown_level", "share_positive")


def town(arms: tuple[str, ...] = PLANS, replicas: int = 20, **changes: Any) -> Results:
    """Bell-shaped epidemics. Each arm does more than the last, with common random numbers."""
    changes = {"people": 100_000, "days": 120, "measures": MEASURES, **changes}
    info = run_info(name="town", arms=arms, replicas=replicas, **changes)
    point, replica = np.divmod(np.arange(point_count(info) * replicas, dtype=np.int32), replicas)
    day, batches = np.arange(info.days + 1), []
    common = np.random.default_rng(0).uniform(0.6, 1.4, (len(replica), 1))
    for effort, arm in enumerate(arms):
        own = common * np.random.default_rng(effort + 1).uniform(0.95, 1.05, common.shape)
        height = 1200 * own / (1 + effort) / (1 + point[:, None] / 4)
        new = (height * np.exp(-(((day - 45 * own - 3 * effort) / 20) ** 2)) * (day > 0)).round()
        ever, ill = new.cumsum(axis=1), np.minimum(5 * new, new.cumsum(axis=1))
        dead, level = (ever - ill) // 100, np.minimum(new // 150, 2) * (effort > 0)
        counts = [info.people - ever, ill, ever - ill - dead, dead, new]
        series = {
            f"{each.name}.{name}".lstrip("."): values.astype(np.int32)
            for each in info.diseases
            for name, values in zip(SERIES, counts, strict=True)
        }
        tests = np.broadcast_to(900 * (day % 7 == 1) * (effort > 1), new.shape).astype(np.int32)
        doses = np.broadcast_to(500 * (day > 30) * (effort > 3), new.shape).astype(np.int32)
        measures = {
            "tests": tests,
            "doses": doses,
            "cost": 50.0 * tests + 20.0 * doses + 30.0 * new * (effort > 2),
            "days_lost": 0.35 * level,
            "lockdown_level": level.astype(np.int32),
            "share_positive": np.where(tests > 0, ill / info.people, np.nan),
        }
        series |= {name: measures[name] for name in info.measures}
        batches.append(Batch(arm=arm, point=point, replica=replica, series=series))
    return Results(info, batches, ids)
