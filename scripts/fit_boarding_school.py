#!/usr/bin/env python3
"""Fit the boarding school from Python. Usage: fit_boarding_school.py [FOLDER]"""

import sys

import numpy as np

import tensorepi as te


def main(out: str | None = None) -> te.Fit:
    fit = te.fit(te.load("boarding-school"), out=out)
    print(fit.summary().to_string(index=False))
    posterior = fit.posterior()
    r0 = np.average(posterior.beta * posterior.infectious_days, weights=posterior.weight)
    print(f"R0: {r0:.2f}")
    return fit


if __name__ == "__main__":
    main(*sys.argv[1:2])
