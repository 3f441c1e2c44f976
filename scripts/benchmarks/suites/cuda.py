"""The speed of the CUDA backend."""

from time import perf_counter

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
    bandwidth = _bandwidth()
    print(f"\n{torch.cuda.get_device_name()} copies {bandwidth / 1e9:,.0f} GB a second.")
    for make, people in ((town, 100_000), (town, 1_000_000), (ring, 100_000)):
        compare(make(settings.people(people)), settings, bandwidth)


def bytes_per_person_day(contacts: float) -> float:
    """The least that a step moves, on equal weights, with no help from the caches."""
    states_and_moves, bits, rows = 4, (1 + contacts) / 8, (8 + 4 * contacts) / _LANES
    return states_and_moves + bits + rows


def compare(work: Workload, settings: Settings, bandwidth: float) -> None:
    entrants = {
        name: warmed_up(
            product.build(work.scenario(), backend=name), settings.seconds, fewest=least
        )
        for name, least in (("cuda", 8 * _LANES), ("torch", _LANES))
    }
    timings = race(entrants, settings.rounds)
    moved = bytes_per_person_day(2 * len(work.edges) / work.people)
    rows = []
    for name, timing in timings.items():
        speed = work.people * work.days / timing.seconds
        ratio = timings["torch"].seconds / timing.seconds
        share = f"{speed * moved / bandwidth:.1%}" if name == "cuda" else "-"
        rows.append((name, f"{speed:.3g}", f"{ratio:.1f}x", share, f"{timing.attack_rate:.4f}"))
    header = "backend", "person-days a second", "against torch", "of bandwidth", "attack rate"
    print_table(work.title, header, rows)


def _bandwidth() -> float:
    """The bytes a second that the GPU reads and writes in a plain copy."""
    import torch

    source, target = torch.zeros((2, 2**28), dtype=torch.uint8, device="cuda")
    times = []
    for _ in range(10):
        torch.cuda.synchronize()
        start = perf_counter()
        for _ in range(10):
            target.copy_(source)
        torch.cuda.synchronize()
        times.append((perf_counter() - start) / 10)
    return 2 * int(source.numel()) / min(times)
