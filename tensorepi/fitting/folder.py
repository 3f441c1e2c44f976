"""The folder of a fit: its progress, from which it goes on, and its outputs."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tensorepi.archives import Archive, damaged
from tensorepi.errors import ScenarioError
from tensorepi.files import locked, write_bytes, write_csv
from tensorepi.fitting.outcome import Fit
from tensorepi.fitting.pmcmc import Chains
from tensorepi.fitting.smc import Sample, UnsoundError

_RESTORE = "Put back a copy of it, or start again in a new folder; nothing was overwritten."
_ARCHIVE, _PROGRESS = Archive("fit", version=1, mend=_RESTORE), "fit.zip"
_REPLICAS = "luck"
"""The name under which `Sample.replicas` is saved."""
_MEND = "Choose a new or empty folder; nothing was overwritten."


class FitFolder:
    """`identity` tells this fit from any other."""

    def __init__(self, path: Path, identity: dict[str, Any]) -> None:
        self._path, self._identity = path, identity

    def progress(self) -> Sample | Chains | None:
        file = self._path / _PROGRESS
        if not file.exists():
            return None
        with damaged(file, _RESTORE):
            saved = _ARCHIVE.read(file)
            for key, value in self._identity.items():
                if saved["identity"][key] != value:
                    raise ScenarioError(f"{self._path}: it holds a fit with other {key}. {_MEND}")
            if "chains" in saved:
                return Chains(**saved["chains"])
            fields = saved["sample"]
            fields["replicas"] = fields.pop(_REPLICAS)
            sample = Sample(**fields)
            if missing := vars(sample).keys() - fields.keys():
                raise UnsoundError(min(missing))
            if type(sample.simulations) is not int or not 0 < sample.simulations < 2**53:
                raise UnsoundError("simulations")
            return sample

    def keep(self, sample: Sample | Chains) -> None:
        fields, key = dict(vars(sample)), "chains"
        if isinstance(sample, Sample):
            fields[_REPLICAS], key = fields.pop("replicas"), "sample"
        _ARCHIVE.write(self._path / _PROGRESS, {"identity": self._identity, key: fields})

    def finish(self, fit: Fit) -> None:
        from tensorepi.fitting.report import report
        from tensorepi.report.figure import png

        write_csv(self._path / "posterior.csv", fit.posterior())
        write_csv(self._path / "summary.csv", fit.summary())
        over_data, posterior = png(fit.plot()), None
        write_bytes(self._path / "fit.png", over_data)
        if len(fit.posterior()) > 1:
            posterior = png(fit.plot_posterior())
            write_bytes(self._path / "posterior.png", posterior)
        drift = png(fit.plot_drift()) if fit._problem.settings.drift else None
        if drift:
            write_bytes(self._path / "drift.png", drift)
        if (self._path / "projection" / "run.json").exists():  # That of a smaller budget.
            shutil.rmtree(self._path / "projection")
        fit.projection().save(self._path / "projection")
        write_bytes(self._path / "report.html", report(fit, over_data, posterior, drift))


@contextmanager
def own_folder(out: str | os.PathLike[str], kind: str, marker: str) -> Iterator[Path]:
    """A folder that is new, is empty, or has the file `marker`. No other process may use it."""
    path = Path(out).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        names = [each.name for each in path.iterdir() if not each.name.startswith(".")]
    except OSError as error:
        raise ScenarioError(f"{out}: cannot hold a {kind}: {error.strerror}. {_MEND}") from None
    if names and marker not in names:
        raise ScenarioError(f"{out}: the folder holds other files ({min(names)}). {_MEND}")
    with locked(path):
        yield path


@contextmanager
def fit_folder(out: str | os.PathLike[str], identity: dict[str, Any]) -> Iterator[FitFolder]:
    with own_folder(out, "fit", _PROGRESS) as path:
        try:
            yield FitFolder(path, identity)
        except UnsoundError:
            with damaged(path / _PROGRESS, _RESTORE):
                raise
