"""The workloads: one network and one disease each, the same for every engine."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import tomli_w
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Workload:
    """Every probability is per day; `contact` is for one contact."""

    name: str
    people: int
    edges: pd.DataFrame
    """The columns source, target and layer, with each pair once."""
    days: int
    seeded: int
    seeded_state: str
    contact: float
    e_to_i: float
    i_to_r: float
    i_to_h: float = 0.0
    h_to_r: float = 1 / 7

    @property
    def title(self) -> str:
        return f"{self.name}, {self.people:,} people, {len(self.edges):,} pairs, {self.days} days"

    def scenario(self) -> dict[str, Any]:
        """The mapping that `te.load` takes."""
        exits = [("E", "I", self.e_to_i), ("I", "R", self.i_to_r)]
        if self.i_to_h:
            exits += [("I", "H", self.i_to_h), ("H", "R", self.h_to_r)]
        return {
            "days": self.days,
            "people": {"count": self.people},
            "contacts": [{"data": self.edges, "probability": self.contact}],
            "disease": {
                "states": list("SEIHR" if self.i_to_h else "SEIR"),
                "infection": {"S": "E"},
                "infectious": {"I": 1.0},
                "initial": {self.seeded_state: self.seeded},
                "transitions": [{"from": a, "to": b, "probability": p} for a, b, p in exits],
            },
        }

    def write(self, folder: Path) -> Path:
        """Save edges.csv and a scenario file that reads it, and return the latter."""
        self.edges.to_csv(folder / "edges.csv", index=False)
        contacts = [{"file": "edges.csv", "probability": self.contact}]
        path = folder / "scenario.toml"
        path.write_text(tomli_w.dumps(self.scenario() | {"contacts": contacts}), encoding="utf-8")
        return path


def town(people: int) -> Workload:
    """A large SEIR outbreak, with an attack rate of 0.918.

    Homes of 4, workplaces of 10 and random community ties give about 20 contacts a person.
    """
    rng = np.random.default_rng(1)
    layers = {
        "home": _cliques(np.arange(people), 4),
        "work": _cliques(rng.permutation(people), 10),
        "community": rng.integers(0, people, (4 * people, 2)),
    }
    return Workload(
        name="town",
        people=people,
        edges=_table(layers),
        days=180,
        seeded=people // 1000,
        seeded_state="I",
        contact=0.025,
        e_to_i=1 / 3,
        i_to_r=1 / 6,
    )


def ring(people: int) -> Workload:
    """A small SEIHR outbreak: about 6,000 cases, from 100,000 people up.

    A Watts-Strogatz graph gives 10 contacts a person. The network and the figures are those of
    scenario 00 in UofUEpiBio/epiworld-benchmark, which publishes median attack rates of 0.385
    (10,000 people) and 0.060 (100,000).
    """
    graph = nx.watts_strogatz_graph(people, 10, 0.05, seed=1)
    recovery = 1 / 7

    def daily(lifetime: float) -> float:
        return lifetime * recovery / (1 - lifetime * (1 - recovery))

    # Recovery and admission compete: at most one of two independent draws may succeed.
    admission = daily(0.05)
    total = 1 - recovery * admission
    return Workload(
        name="ring",
        people=people,
        edges=_table({"all": np.array(graph.edges)}),
        days=100,
        seeded=100,
        seeded_state="E",
        contact=daily(2 / 9),
        e_to_i=1 / 4,
        i_to_r=recovery * (1 - admission) / total,
        i_to_h=admission * (1 - recovery) / total,
    )


def _cliques(order: NDArray[np.int64], size: int) -> NDArray[np.int64]:
    groups = order[: len(order) // size * size].reshape(-1, size)
    left, right = np.triu_indices(size, 1)
    return np.stack([groups[:, left].ravel(), groups[:, right].ravel()], axis=1)


def _table(layers: dict[str, NDArray[np.int64]]) -> pd.DataFrame:
    edges = pd.concat(
        pd.DataFrame({"source": pairs.min(1), "target": pairs.max(1), "layer": name})
        for name, pairs in layers.items()
    )
    edges = edges[edges.source != edges.target]
    return edges.drop_duplicates(["source", "target"]).reset_index(drop=True)
