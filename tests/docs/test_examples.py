"""Every scenario and script that the manual shows is run."""

import gzip
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import tensorepi as te
from docs.pages import run_python, shown
from scenarios import DATA, village
from tensorepi.cli import app

TIMED = "".join(f"{20 * t} {t % 9} {(t + 1 + t % 4) % 9}\n" for t in range(500))
AGES = "".join(f"{start}-{start + 4},{100 - start}\n" for start in range(0, 90, 5))
FILES = {
    "edges.csv": "source,target,weight,layer\n1,2,1,home\n2,3,0.5,work\n3,4,1,home\n",
    "visits.csv": "person,activity,kind,weight\nann,1,gym,1\nbo,1,gym,1\nbo,2,concert,1\n",
    "observed.csv": "day,in_bed,cases,deaths\n1,5,1,0\n2,6,2,0\n3,8,2,1\n",
    "uk_ages.csv": "age,people\n" + AGES,
    "uk_work.csv": ("1," * 15 + "1\n") * 16,
    "wpp.csv": "Location,Time,AgeGrp,PopTotal\nPeru,2020,0-39,2\nPeru,2020,40+,1\n",
    "policy.csv": "date,closures\n2020-03-02,2\n",
    "tij.dat.gz": TIMED,
    "workplace_InVS15_tij.dat.gz": TIMED,
}
"""Made-up files under the names that the pages use."""

SIR = {"parameters": {"beta": 0.05, "gamma": 0.2}, "disease": {"model": "sir"}}
AGED = {
    "count": 200,
    "ages": {"bands": [0], "shares": [1]},
    "traits": {"sex": {"shares": {"f": 1, "m": 1}}},
}
RANDOM = {"generate": {"kind": "random", "degree": 4}, "probability": "beta"}
TOWN = SIR | {"people": AGED, "contacts": [RANDOM | {"name": "school"}, RANDOM | {"name": "work"}]}
NO_BETA = SIR | {"parameters": {"gamma": 0.2}}
AROUND = {
    "README 1": {},
    "activities 1": NO_BETA,
    "activities 2": NO_BETA,
    "contacts 1": SIR,
    "contacts 2": NO_BETA,
    "contacts 3": SIR,
    "diseases 1": TOWN | {"parameters": {"beta": 0.05}},
    "diseases 2": TOWN
    | {
        "disease": None,
        "parameters": {"beta": 0.05, "gamma": 0.2, "sigma": 0.3},
        "policies": [{"kind": "vaccination", "doses": 5, "vaccine": "jab"}],
    },
    "fitting 1": village(parameters={"beta": 0.04, "seen": 0.5}),
    "forecasting 1": village(parameters={"beta": 0.04, "seen": 0.5}),
    "immunity 1": TOWN | {"disease": None, "parameters": {"beta": 0.05}},
    "policies 1": TOWN
    | {"people": AGED | {"count": 5000}, "disease": {"model": "sir", "initial": {"I": 500}}},
    "policies 2": TOWN
    | {"contacts": [RANDOM | {"name": "class", "generate": {"kind": "groups", "size": 20}}]},
    "populations 1": NO_BETA,
    "populations 2": NO_BETA | {"people": AGED},
    "results 1": TOWN,
    "results 2": TOWN,
    "scenarios 1": {},
    "scenarios 2": TOWN
    | {
        "start_date": "2020-03-01",
        "disease": village()["disease"] | {"susceptibility": "caution * (1 - fatality)"},
    },
    "sweeps 1": TOWN,
    "tables 1": SIR,
    "tables 2": TOWN | {"start_date": "2020-03-01"},
    "validation 1": {},
}
"""What a page leaves out around each piece of a scenario."""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore:.*(capped|skipped the column):tensorepi.ScenarioWarning")
@pytest.mark.parametrize("name", shown("toml"))
def test_a_scenario_runs(name):
    text = shown("toml")[name]
    for file, content in FILES.items():
        packed = gzip.compress if file.endswith(".gz") else bytes
        Path(file).write_bytes(packed(content.encode()))
    if "home.xlsx" in text:
        bands = ["0-39", "40+"]
        pd.DataFrame([[2, 1], [1, 2]], bands, bands).to_excel("home.xlsx", sheet_name="Peru")
    for town in set(re.findall(r'"(chocerady|hodonin)/', text)):
        if not DATA.is_dir():
            pytest.skip("there is no ../shared/data")
        Path(town).symlink_to(DATA / town)
    keys = {k: v for k, v in (AROUND[name] | tomllib.loads(text)).items() if v is not None}
    if "drift" in keys.get("fit", ()):
        keys["fit"]["compare"]["cases"]["measure"] += " + 1"
        keys["fit"]["start"] = 2
        assert np.isfinite(te.log_likelihood(te.load(keys))).all()
    elif "fit" in keys:
        keys["fit"]["particles"] = 20
        with pytest.warns(te.ScenarioWarning, match="fit"):
            assert len(te.fit(te.load(keys), budget=80, progress=False).posterior()) == 20
    frame = te.run(te.load(keys), replicas=2, days=15, progress=False).to_frame()
    assert frame.day.max() == 15


@pytest.fixture(scope="module")
def study():
    """Results with all that the page on results calls for."""
    keys = village(start_date="2025-01-04", days=14, parameters={"beta": 0.04, "gamma": 1})
    keys["disease"]["transmissibility"] = "gamma"
    keys["sweep"] = {"beta": [0.02, 0.04], "gamma": [0.5, 1]}
    keys["arms"] = {"open": {}, "lockdown": {"policies": [{"kind": "scale_layers", "layers": 0.5}]}}
    return te.run(te.load(keys), progress=False)


@pytest.mark.parametrize("name", shown("python"))
def test_a_script_runs(name, study):
    text = shown("python")[name]
    left = run_python(text, te=te, results=study)
    for file in re.findall(r'(?:savefig|to_csv)\("(.+?)"', text):
        assert Path(file).stat().st_size > 1000
    if "in_bed" in left:
        assert left["in_bed"].shape == (2, 22) and np.all(left["in_bed"] <= 763)


@pytest.mark.parametrize("name", shown("sh"))
def test_the_commands_take_their_flags(name):
    commands = typer.main.get_command(app).commands
    text = shown("sh")[name].replace("scripts/run", "tensorepi run")
    for line in re.findall(r"^tensorepi (.*)", text, re.MULTILINE):
        command, *arguments = shlex.split(line, comments=True)
        assert commands[command].make_context(command, arguments).args == []
