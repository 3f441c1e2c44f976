"""epiworld, a C++ engine, through epiworldpy on one thread."""

from benchmarks.race import Run
from benchmarks.workloads import Workload

S, E, I, H, R = range(5)  # noqa: E741


def build(work: Workload) -> Run:
    """Its first cases start in E whatever the workload says, which only delays the outbreak."""
    from epiworldpy import Model, UpdateFun, Virus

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
    pairs = work.edges.source.tolist(), work.edges.target.tolist()
    model.agents_from_edgelist(*pairs, work.people, False)
    model.verbose_off()

    def run(replicas: int) -> float:
        escaped = 0
        for replica in range(replicas):
            model.run(work.days, replica + 1)
            escaped += int(model.get_db().get_today_total()["counts"][S])
        return 1 - escaped / replicas / work.people

    return run
