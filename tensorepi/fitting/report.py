"""A fit's `report.html`: what was fitted, and then the report of its projection."""

from tensorepi.fitting.outcome import Fit, doubts
from tensorepi.report.page import Fitted


def report(fit: Fit, over_data: bytes, posterior: bytes | None, drift: bytes | None) -> bytes:
    """A search finds one best fit, so it has no intervals and no plot of a posterior."""
    settings, many = fit._problem.settings, posterior is not None
    rows, unit = [], "particle filters" if settings.method == "pmcmc" else "simulations"
    for row in fit.summary().to_dict("records"):
        spans = [("q25", "q75"), ("q05", "q95")] if many else []
        cells = [f"{row[low]:.4g} to {row[high]:.4g}" for low, high in spans]
        rows.append((row["parameter"], [f"{row['median']:.4g}", *cells]))
    fitted = Fitted(
        facts=[
            f"method {settings.method}",
            f"{fit.simulations:,} {unit}",
            *[fit._sample.status] * (settings.method == "pmcmc"),
            f"budget {settings.budget:,}",
        ],
        headings=["median", "50% interval", "90% interval"] if many else ["best fit"],
        rows=rows,
        doubts=list(doubts(fit._problem, fit._sample)),
        over_data=over_data,
        posterior=posterior,
        drift=drift,
    )
    return fit.projection()._report.html(fitted)
