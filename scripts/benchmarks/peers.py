"""Other simulators, which may not be installed."""

from importlib.util import find_spec

PEERS = ("epiworldpy", "EoN", "covasim", "starsim")


def available(module: str) -> bool:
    """Whether a peer is installed. If it is not, print how to get it."""
    if find_spec(module) is not None:
        return True
    print(
        f"\nSkipping {module}, which is not installed. To get it: scripts/setup benchmark "
        "(or, in your own environment: pip install -r requirements/benchmark.txt)"
    )
    return False
