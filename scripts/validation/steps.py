"""The error of whole steps, against continuous time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import tensorepi as te
from validation.figures import Figure


def errors(replicas: int = 200) -> list[Figure]:
    town = te.load("town")

    def outcomes(**time: Any) -> dict[str, NDArray[Any]]:
        results = te.run(town.replace(**time), replicas=replicas, days=300, progress=False)
        frame = results.to_frame()
        ill, over = (frame[state].to_numpy().reshape(replicas, -1) for state in "IR")
        return {"final size": over[:, -1], "peak": ill.max(1), "peak day": ill.argmax(1)}

    exact = outcomes(time="continuous")
    return [
        Figure(f"{steps} a day: {name}", float(np.round(exact[name].mean(), 1)), runs)
        for steps in (1, 4, 24)
        for name, runs in outcomes(steps_per_day=steps).items()
    ]
