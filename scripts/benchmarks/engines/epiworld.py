"""epiworld, a C++ engine, through epiworldpy on one thread."""

from typing import Any

from benchmarks.race import Run
from benchmarks.workloads import Workload

S, E, I, H, R = range(5)  # noqa: E741
QUARANTINED_S = 5


def build(work: Workload, *, protected: float = 0.0) -> Run:
    """Its first cases start in E whatever the workload says, which only delays the outbreak."""
    from epiworldpy import Model, Tool, UpdateFun, Virus

    # epiworld draws each exit on its own and keeps a day only if at most one succeeds.
    stay = 1 - work.i_to_h - work.i_to_r
    exits = {name: p / (p + stay) for name, p in (("ih", work.i_to_h), ("ir", work.i_to_r))}
    model = Model()
    for name, value in {"ei": work.e_to_i, "hr": work.h_to_r, **exits}.items():
        model.add_param(value, name)
    model.add_state("S", UpdateFun.susceptible([E, H, R]))
    model.add_state("E", UpdateFun.rate(["ei"], [I]))
    model.add_state("I", UpdateFun.rate(["ih", "ir"], [H, R]))
    model.add_state("H", UpdateFun.rate(["hr"], [R]))
    model.add_state("R", None)
    virus = Virus("virus", work.seeded, False, work.contact, 0.0, 0.0)
    virus.set_state(E, R, R)
    model.add_virus(virus)
    if protected:
        model.add_tool(Tool("vaccine", protected, True, susceptibility_reduction=1.0))
    return _runner(model, work, [S])


def with_quarantine(work: Workload) -> Run:
    """Its own model of detection, isolation and tracing, set for an attack rate like ours."""
    from epiworldpy.epimodels import ModelSEIRNetworkQuarantine

    model = ModelSEIRNetworkQuarantine(
        "virus",
        prevalence=work.seeded / work.people,
        transmission_rate=work.contact,
        avg_incubation_days=1 / work.e_to_i,
        recovery_rate=work.i_to_r,
        hospitalization_rate=0.0,
        hospitalization_period=7.0,
        days_undetected=20.0,
        quarantine_period=14,
        quarantine_willingness=1.0,
        isolation_willingness=1.0,
        isolation_period=14,
        contact_tracing_success_rate=0.1,
    )
    return _runner(model, work, [S, QUARANTINED_S])


def _runner(model: Any, work: Workload, never_infected: list[int]) -> Run:
    pairs = work.edges.source.tolist(), work.edges.target.tolist()
    model.agents_from_edgelist(*pairs, work.people, False)
    model.verbose_off()

    def run(replicas: int) -> float:
        escaped = 0
        for replica in range(replicas):
            model.run(work.days, replica + 1)
            counts = model.get_db().get_today_total()["counts"]
            escaped += sum(int(counts[state]) for state in never_infected)
        return 1 - escaped / replicas / work.people

    return run
