"""How many replicas a batch holds: what fits in memory, and on a GPU what ends soon enough."""

from tensorepi.engine import gpus
from tensorepi.engine.backends import Backend
from tensorepi.memory import require_memory
from tensorepi.model.model import Model

WORD = 32
"""The CUDA kernels take so many replicas together."""
BATCH_SECONDS = 10
"""The aim for a batch on a GPU, which is the most work that an interruption should lose."""

_STEPS_A_SECOND = {"cpu": 4e8, "cuda": 2e9, "torch": 1e8}
"""For a person and a disease. That of a CPU thread is measured; those of a GPU are low guesses."""
_STUDY_SLOWDOWN = 4
"""Policies and records cost about so many times the plain epidemic."""

_BYTES_PER_CELL = {"cpu": 18, "cuda": 8, "torch": 200}
"""At most, for a person, a disease and a replica."""
_BYTES_PER_PERSON = {"cpu": 0, "cuda": 9, "torch": 0}
_BYTES_PER_PAIR = {"cuda": 8, "torch": 48}
_BYTES_PER_EVENT, _MOST_CHANGES, _DAYS_BETWEEN_INFECTIONS = 64, 6, 20
_RECORD_BYTES_TO_REFUSE = 200
"""For a cell. Records may turn out small, so no more than this is counted against a run."""

_CELLS = {"cpu": 2**23, "cuda": 2**17, "torch": 2**20}
"""People x replicas in a batch on a CPU. More gains nothing, and makes progress coarse."""
_FEWEST_CELLS_ON_GPU, _MOST_CELLS_ON_GPU = 2**23, 2**31 - 1
"""With fewer, the time goes to launching kernels. With more, their offsets would overflow."""
_MOST_REPLICAS_ON_CPU, _MOST_REPLICAS_ON_GPU = 2048, 2**16


def fitting_memory(backend: Backend, model: Model, free: int) -> int:
    """The replicas of one batch, which has `free` bytes of the host's memory to itself."""
    host = _host_bytes(backend, model) + _record_bytes(model)
    if not backend.on_gpu:
        fit = min(free // 4, 2**28) // host
        return max(1, min(fit, _CELLS[backend.name] // _cells(model), _MOST_REPLICAS_ON_CPU))
    network = model.layers.network
    pairs = sum(len(each.sources) for each in network.steady.layers) + len(network.pools.members)
    room = int(0.8 * gpus.free_gpu_bytes(backend.device)) - _BYTES_PER_PAIR[backend.name] * pairs
    each = _state_bytes(backend, model) + _series_bytes(model) + _record_bytes(model)
    each += 16 * _cells(model) * _is_study(model)
    fit = min(room // each, free // 4 // host, _MOST_CELLS_ON_GPU // _cells(model))
    return whole_words(min(fit, _MOST_REPLICAS_ON_GPU))


def require_room(backend: Backend, model: Model, replicas: int, place: str) -> None:
    what, mend = f"{place}: {replicas:,} at once", "Hold fewer replicas, or record less."
    require_memory(replicas * needed_bytes(backend, model), what, mend)


def needed_bytes(backend: Backend, model: Model) -> int:
    """The host's memory without which a replica is refused."""
    records = min(_record_bytes(model), _RECORD_BYTES_TO_REFUSE * _cells(model))
    return _host_bytes(backend, model) + records


def whole_words(replicas: int) -> int:
    return replicas - replicas % WORD if replicas > WORD else max(1, replicas)


def share(replicas: int, devices: int) -> int:
    """The fewest whole words for each GPU that cover the replicas."""
    return -(-replicas // (WORD * devices)) * WORD


def cpu_seconds(model: Model) -> float:
    """About how long a replica of a large outbreak takes on one thread."""
    return _work(model) / _STEPS_A_SECOND["cpu"]


class Pace:
    """The speed of one GPU on one arm. It is assumed to be low until a batch has been timed."""

    def __init__(self, backend: Backend) -> None:
        self._speed = _STEPS_A_SECOND[backend.name]

    def replicas(self, model: Model) -> int:
        """So many take about `BATCH_SECONDS`."""
        timely = int(self._speed * BATCH_SECONDS / _work(model))
        return whole_words(max(timely, _FEWEST_CELLS_ON_GPU // _cells(model), WORD))

    def observe(self, model: Model, replicas: int, seconds: float) -> None:
        speed = replicas * _work(model) / max(seconds, 1e-6)
        # A short batch is mostly fixed costs, so it is no evidence of a slow GPU.
        self._speed = speed if seconds > BATCH_SECONDS else max(speed, self._speed)


def _work(model: Model) -> int:
    steps = max(model.checked.file.days, 1) * model.steps_per_day
    return _cells(model) * steps * (_STUDY_SLOWDOWN if _is_study(model) else 1)


def _cells(model: Model) -> int:
    return model.population.count * len(model.states.machines)


def _is_study(model: Model) -> bool:
    record, policies = model.checked.file.record, model.checked.arms[model.arm].policies
    by_person = record.risk or record.history or record.infectors or record.households
    return bool(policies or model.breakdowns or by_person)


def _host_bytes(backend: Backend, model: Model) -> int:
    """For one replica, without its records of events."""
    risk = 2 * _cells(model) * model.checked.file.record.risk
    return (0 if backend.on_gpu else _state_bytes(backend, model)) + risk + 2 * _series_bytes(model)


def _state_bytes(backend: Backend, model: Model) -> int:
    by_person = (
        _BYTES_PER_PERSON[backend.name] + 4 * len(model.clocks.all)
    ) * model.population.count
    return _BYTES_PER_CELL[backend.name] * _cells(model) + by_person


def _series_bytes(model: Model) -> int:
    labels = len(model.states.machines) * sum(len(each.labels) for each in model.breakdowns)
    labels *= 1 + 3 * len(model.checked.file.record.series)
    a_day = 12 * len(model.states) + 4 * labels + 8 * len(model.checked.measures)
    return a_day * (model.checked.file.days + 1)


def _record_bytes(model: Model) -> int:
    """For one replica in which everyone is infected, and again and again where that can be."""
    file, events = model.checked.file, 0
    for machine in model.states.machines:
        infections = 1 + file.days // _DAYS_BETWEEN_INFECTIONS * machine.can_recur
        changes = min(len(machine.number), _MOST_CHANGES)
        events += infections * (changes * file.record.history + file.record.infectors)
    return _BYTES_PER_EVENT * events * model.population.count
