"""Starsim, on the workload's own pairs. It takes SEIR workloads."""

import numpy as np
from scipy.stats import geom

from benchmarks.race import Run
from benchmarks.workloads import Workload


def build(work: Workload) -> Run:
    """Its set-up is not timed: each replica is a copy of one that is ready, with its seed."""
    import starsim as ss

    class Pairs(ss.Network):  # type: ignore[misc]
        def step(self) -> None:
            """They never change."""

    source, target = work.edges.source.to_numpy(), work.edges.target.to_numpy()
    disease = ss.SEIR(
        beta=ss.probperday(work.contact),
        init_prev=work.seeded / work.people,
        dur_exp=ss.Dist(distname="geometric", dist=geom, p=work.e_to_i),
        dur_inf=ss.Dist(distname="geometric", dist=geom, p=work.i_to_r),
        p_death=0,
    )
    ready = ss.Sim(
        n_agents=work.people,
        networks=Pairs(p1=source, p2=target, beta=np.ones(len(source))),
        diseases=disease,
        start=ss.days(0),
        dur=ss.days(work.days),
        dt=ss.days(1),
        verbose=0,
    ).init()

    def run(replicas: int) -> float:
        escaped = 0.0
        for _ in range(replicas):
            escaped += ready.copy().run().results.seir.n_susceptible[-1]
        return 1 - escaped / replicas / work.people

    return run
