"""What a second thread gives."""

from benchmarks import machine
from benchmarks.engines import product
from benchmarks.race import Entrant, race, report, warmed_up
from benchmarks.settings import Settings
from benchmarks.studies import FEWEST_REPLICAS, full
from benchmarks.workloads import ring, town


def run(settings: Settings) -> None:
    """Two threads against one, on the same replicas."""
    if machine.usable_cores() < 2:
        print("\nSkipping this suite, which needs two cores.")
        return
    people = settings.people(100_000)
    scenarios = {work.title: work.scenario() for work in (town(people), ring(people))}
    for title, scenario in (scenarios | {f"full, {people:,} people": full(people)}).items():
        on_two = product.build(scenario, threads=2)
        two = warmed_up(on_two, settings.seconds, fewest=2 * FEWEST_REPLICAS)
        one = Entrant(product.build(scenario, threads=1), two.replicas)
        one.run(1)
        timings = race({"one thread": one, "two threads": two}, settings.rounds)
        report(title, timings, baseline="one thread")
