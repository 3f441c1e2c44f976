"""What a fit returns."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from tensorepi.errors import ScenarioError
from tensorepi.fitting.pmcmc import CHAINS, Chains
from tensorepi.fitting.problem import Problem
from tensorepi.fitting.smc import Sample, resample
from tensorepi.fitting.tracking import Tracks
from tensorepi.report.results import Results
from tensorepi.scenario.values import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEDIAN_AND_QUANTILES = {"median": 0.5, "q05": 0.05, "q25": 0.25, "q75": 0.75, "q95": 0.95}
_EDGE, _FAR, _STUCK = 0.025, 0.35, 0.08


class Fit:
    """The estimates of a scenario's parameters, and the projection from them.

    Get one from `fit`.
    """

    def __init__(
        self,
        problem: Problem,
        sample: Sample | Chains,
        bands: dict[str, list[Floats]],
        projection: Results,
        tracks: Tracks | None = None,
    ) -> None:
        """`bands` has, for each label and observed series, [simulation, observation]."""
        self._problem, self._sample, self._bands, self._tracks = problem, sample, bands, tracks
        self._projection, self._values = projection, problem.parameters(sample.scores)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in self.parameters.items())
        return f"<Fit: {values}, from {self.simulations:,} simulations>"

    def _repr_html_(self) -> str:
        from tensorepi.report.notebook import paragraph, table, whole

        summary, method = self.summary(), self._problem.settings.method
        rows = [
            (name, *map("{:.4g}".format, rest)) for name, *rest in summary.itertuples(index=False)
        ]
        title = paragraph(f" by {method}, from {self.simulations:,} simulations", "A fit")
        return whole(
            [
                title,
                table(list(summary), rows),
                *map(paragraph, doubts(self._problem, self._sample)),
            ]
        )

    @property
    def parameters(self) -> dict[str, float]:
        """The posterior median of each fitted parameter by name, or with "cmaes" its best fit."""
        return dict(self.summary().set_index("parameter")["median"].items())

    @property
    def simulations(self) -> int:
        """The number of simulations that the fit ran, or with "pmcmc" the number of filters."""
        return self._sample.simulations

    def posterior(self) -> pd.DataFrame:
        """Give the weighted sample from the posterior distribution.

        Returns:
            A table with a row for each draw (particle), a column for each fitted parameter, and a
                `weight`. The weights sum to 1. With "cmaes" it has one row, the best fit.
        """
        return pd.DataFrame(self._values | {"weight": self._sample.weights})

    def summary(self) -> pd.DataFrame:
        """Summarise the posterior distribution of each fitted parameter.

        Returns:
            A table with a row for each `parameter`, which gives its `median` and the quantiles
                `q05`, `q25`, `q75` and `q95`.
        """
        levels, weights = list(MEDIAN_AND_QUANTILES.values()), self._sample.weights
        rows = [
            (name, *np.quantile(each, levels, weights=weights, method="inverted_cdf"))
            for name, each in self._values.items()
        ]
        return pd.DataFrame(rows, columns=["parameter", *MEDIAN_AND_QUANTILES])

    def projection(self) -> Results:
        """Give the simulations of the fitted scenario.

        Returns:
            The results of every arm over all the scenario's days. Each replica uses a draw from the
                posterior.
        """
        return self._projection

    def plot(self) -> "Figure":
        """Plot the data together with what the fitted model simulates.

        Returns:
            A matplotlib figure. It shows new simulations from the posterior and, with "abc", the
                accepted ones. With "pmcmc" it shows the reports that the particle filter simulates.
        """
        from tensorepi.fitting.plots import over_data

        return over_data(self._problem.observed.series, self._bands)

    def plot_drift(self) -> "Figure":
        """Plot the parameters that drift over time, and the reproduction number.

        Returns:
            A matplotlib figure.

        Raises:
            ScenarioError: If the scenario's `[fit]` table has no `drift`.
        """
        from tensorepi.fitting.forecast_plots import drift

        if self._tracks is None or not self._problem.settings.drift:
            raise ScenarioError("plot_drift: this fit has no `drift`.")
        return drift(self._problem.observed, self._tracks, self._problem.whole.file.start_date)

    def to_arviz(self) -> Any:
        """Convert the posterior for use with ArviZ. This needs the extra `arviz`.

        Returns:
            ArviZ inference data. A fit by "pmcmc" keeps its chains. Any other is resampled by
                weight into one chain.
        """
        try:
            import arviz
        except ImportError:
            raise ScenarioError(
                "to_arviz: it needs ArviZ: pip install 'tensorepi[arviz]'"
            ) from None
        if isinstance(self._sample, Chains):
            draws = {name: each.reshape(-1, CHAINS).T for name, each in self._values.items()}
        else:
            weights = self._sample.weights
            drawn = np.random.default_rng(0).permutation(resample(weights, len(weights)))
            draws = {name: each[None, drawn] for name, each in self._values.items()}
        return arviz.convert_to_inference_data(draws)

    def plot_posterior(self) -> "Figure":
        """Plot each parameter's posterior beside its prior, and each pair of parameters.

        Returns:
            A matplotlib figure.
        """
        from tensorepi.fitting.plots import corner

        return corner(self._values, self._sample.weights, self._problem.settings.priors)


def doubts(problem: Problem, sample: Sample | Chains) -> Iterator[str]:
    """Reasons not to trust a fit."""
    weights, many = sample.weights, len(sample.scores) > 1
    for name, share in zip(problem.names, ndtr(sample.scores).T, strict=True):
        for side, there in (("lower", share < _EDGE), ("upper", share > 1 - _EDGE)):
            if weights[there].sum() > 2.5 * _EDGE:
                yield f"fit.priors.{name}: the fit leans on the prior's {side} edge. Widen it."
        mean: Any = weights @ share
        if many and weights @ (share - mean) ** 2 > 0.75 / 12 and abs(mean - 0.5) < 0.1:
            yield f"fit.priors.{name}: the data hardly moved this prior, and say little about it."
    if isinstance(sample, Chains):
        if not sample.converged:
            stuck = sample.acceptance < _STUCK
            mend = (
                "Few steps were accepted, so use more `particles`"
                if stuck
                else "Raise it, and go on"
            )
            yield f"fit.budget: it ran out before the chains converged ({sample.status}). {mend}."
        return
    # Among small counts, chance alone makes a large distance.
    size = np.mean([np.mean(each.roots(each.values) ** 2) for each in problem.observed.series])
    if sample.distances.min() > max(_FAR, 0.8 / max(size, 1) ** 0.5):
        least = sample.distances.min()
        yield (
            f"fit: no candidate came near the data (the least distance is {least:.2f}"
            ", where 1 is that of no epidemic). Check the model, the priors and the start date."
        )
    if not sample.converged:
        yield "fit.budget: it ran out while the fit was still improving. Raise it, and go on."
