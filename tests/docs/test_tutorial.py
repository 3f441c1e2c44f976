import shlex
from pathlib import Path

import pandas as pd

from cli.commands import tensorepi
from docs.pages import blocks, run_python


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, text in blocks("tutorial"):
        if language == "python":
            run_python(text)
        elif language == "sh":
            for line in text.splitlines():
                status, printed, errors = tensorepi(*shlex.split(line)[1:])
                assert status == 0 and "warning" not in errors, errors
        elif language == "text":
            assert text in printed
        else:
            with Path(text.split()[1].rstrip(",")).open("a", encoding="utf-8") as file:
                file.write(text)

    for name in ("results/school/report.html", "arms.png", "fit/report.html"):
        assert Path(name).is_file()
    (fitted,) = pd.read_csv("fit/summary.csv").itertuples()
    assert 0.001 < fitted.q05 < 0.0015 < fitted.q95 < 0.0025
