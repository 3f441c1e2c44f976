"""The speed of the CUDA backend."""

from benchmarks.engines import product
from benchmarks.race import race, warmed_up
from benchmarks.settings import Settings
from benchmarks.tables import print_table
from benchmarks.workloads import Workload, ring, town

_LANES = 128


def run(settings: Settings) -> None:
    """The Triton kernels beside the torch backend, on the same GPU."""
    import torch

    if not torch.cuda.is_available():
        print("\nSkipping this suite, which needs a CUDA GPU.")
        return
    print(f"\nThe GPU is {torch.cuda.get_device_name()}.")
    for make, people in ((town, 100_000), (town, 1_000_000), (ring, 100_000)):
        compare(make(settings.people(people)), settings)


def compare(work: Workload, settings: Settings) -> None:
    entrants = {
        name: warmed_up(
            product.build(work.scenario(), backend=name), settings.seconds, fewest=least
        )
        for name, least in (("cuda", 8 * _LANES), ("torch", _LANES))
    }
    timings = race(entrants, settings.rounds)
    rows = []
    for name, timing in timings.items():
        speed = work.people * work.days / timing.seconds
        ratio = timings["torch"].seconds / timing.seconds
        rows.append((name, f"{speed:.3g}", f"{ratio:.1f}x", f"{timing.attack_rate:.4f}"))
    header = "backend", "person-days a second", "against torch", "attack rate"
    print_table(work.title, header, rows)
