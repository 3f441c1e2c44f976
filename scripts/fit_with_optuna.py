#!/usr/bin/env python3
"""Fit the boarding school by least squares with Optuna (pip install optuna), a batch at a time."""

import numpy as np
import optuna

import tensorepi as te

IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
"""British Medical Journal, 1978."""
RANGES = {"beta": (0.5, 4.0), "infectious_days": (0.5, 6.0)}
TRIALS, REPLICAS = 16, 16


def main(rounds: int = 12) -> dict[str, float]:
    simulate = te.batched(te.load("boarding-school"), list(RANGES), "I", days=len(IN_BED) - 1)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
    for _ in range(rounds):
        trials = [study.ask() for _ in range(TRIALS)]
        sets = [[t.suggest_float(name, *ends) for name, ends in RANGES.items()] for t in trials]
        in_bed = simulate(np.repeat(sets, REPLICAS, axis=0)).reshape(TRIALS, REPLICAS, -1)
        for trial, typical in zip(trials, np.median(in_bed, axis=1), strict=True):
            study.tell(trial, float(np.mean((typical - IN_BED) ** 2)))
    best: dict[str, float] = study.best_params
    print(best)
    return best


if __name__ == "__main__":
    main()
