import re

import pytest

import tensorepi as te
from cli.commands import EDGES, SCENARIO, tensorepi, write

BETA, CASES, STAY, DAYS = "beta = 0.1", "initial = { I = 1 }", "after = 2", "days = 8"
SECOND = '}, { from = "I", to = "S",'

# What is replaced, by what, and then the message's place, cause and mend.
FAULTS = [
    (DAYS, "dayz = 8", "at the top: unknown key 'dayz'. Did you mean 'days'"),
    (STAY, "after = { gama = 2 }", r"transitions\[1\].after: unknown key 'gama'.*'gamma'"),
    (DAYS, "r0 = 2", r"at the top: `r0` does not belong.*under \[disease\]"),
    (DAYS, "gamma = 2", r"at the top: unknown key 'gamma'.*under \[parameters\]"),
    (CASES, "seed = 2", "disease: `seed` does not belong.*to the top"),
    (BETA, f"{BETA}\nseed = 2", "parameters.seed: nothing uses it.*to the top"),
    ('to = "R"', 'to = "r"', r"transitions\[1\].to: unknown state 'r'. Did you mean 'R'"),
    ('"beta"', '{ hom = "beta" }', r"contacts\[1\].probability: unknown layer 'hom'.*'home'"),
    (CASES, 'initial = { I = ["an"] }', "initial.I: unknown id 'an'. Did you mean 'ann'"),
    (CASES, 'model = "seirx"', "disease.model: unknown model 'seirx'. Did you mean 'seir'"),
    (BETA, f"{BETA}\ngamma = 1", "parameters.gamma: nothing uses it. Use it, or remove it"),
    (BETA, "", r"contacts\[1\].probability: unknown parameter 'beta'.*under \[parameters\]"),
    (BETA, "beta = nan", "parameters.beta: is nan, but must be a finite number"),
    (BETA, 'beta = "0.1 - day / 50"', "probability: is -0.02 .*on day 6.*must be 0 or more"),
    (BETA, 'beta = "open(1)"', "parameters.beta: .* is not arithmetic. Use numbers"),
    (BETA, f"{BETA}\nday = 1", "parameters.day: results have a column 'day'. Rename it"),
    ("cy,0.5", "cy,-0.5", r"edges.csv.*line 3.*-0.5.*\. \w+"),
    ("cy,0.5", "cy,NaN", r"edges.csv.*line 3.*weight.*\. \w+"),
    ("cy,0.5", "cy,", r"edges.csv.*line 3.*weight.*\. \w+"),
    (EDGES, "", r"edges.csv.*(empty|no rows).*\. \w+"),
    (SCENARIO, "# soon\n", "the file is empty. Copy one out"),
    ("edges.csv", "edge.csv", "unknown file 'edge.csv'. Did you mean 'edges.csv'"),
    ("edges.csv", r"data\new.csv", r"contacts\[1\].file: .*escape. Write the path with /"),
    (STAY, f"probability = 0.7 {SECOND} probability = 0.4", r"\[1\]: .*sum to 1.1.*Lower them"),
    (STAY, f"rate = 0.7 {SECOND} probability = 0.4", r"\[2\]: .*by `rate`.*of one kind"),
    ('to = "R"', "to = { R = 0.5, S = 0.4 }", r"\[1\].to: the shares sum to 0.9.*sum to 1"),
    (STAY, "after = 0.3", "after: .*shorter than one step. Set steps_per_day = 4"),
    (STAY, "after = 2e6", "after: .*more than 1,000,000 steps. Shorten it"),
    (STAY, "after = { gamma = { mean = 2, sd = 0 } }", "sd: is 0.*no spread"),
    (STAY, "after = { gamma = { mean = 2, sd = 1e9 } }", "sd: .*times the mean. Give both"),
    (CASES, "initial = { I = 5 }", "initial.I: asks for 5 people.*only 4.*Lower the count"),
    (CASES, "initial = { I = 3, R = 2 }", "initial: asks for 5 people.*only 4.*Lower"),
    (CASES, "initial = { I = 0.01 }", "initial.I: is 0.01, but must be a whole number"),
    (CASES, "initial = 3", "initial: is 3, but must be a table. Write initial = { I = 10 }"),
    (BETA, f"{BETA}\n[people]\ncount = 1e13", "people.count: .*GB of memory.*Use fewer"),
    (DAYS, "start_date = 86400", "start_date: is 86400, but must be a date, year first"),
    (DAYS, "start_date = 9999-12-30", "start_date: is 9999-12-30, but must be in the years"),
    ("[[contacts]]", "[contacts]", "contacts: must be a list.*double brackets"),
    (BETA, "beta = 0,1", "not valid TOML.*line 5.*`beta = 0,1`. Write numbers as 0.5"),
    (BETA, "beta = 1/5", "not valid TOML.*line 5.*arithmetic in quotes"),
    ('"home"', "\u201chome\u201d", "not valid TOML.*line 8.*straight quotes"),
    (DAYS, f"{DAYS}\n{DAYS}", "not valid TOML.*line 2.*once"),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS, ids=[each[2][:50] for each in FAULTS])
def test_a_bad_scenario_gets_one_message(tmp_path, old, new, message):
    path = write(tmp_path, old, new)
    with pytest.raises(te.ScenarioError, match=f"^{re.escape(str(path))}: .*{message}") as error:
        te.load(path)
    assert "\n" not in str(error.value)
    expected = (2, "", f"error: {error.value}\n")
    assert tensorepi("check", path) == expected
    assert tensorepi("run", path, "--out", tmp_path / "out") == expected
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run village", "Did you mean 'village.toml'"),
        ("run twn", "Did you mean 'town'"),
        ("run .", "this is a folder"),
        ("run village.toml --set beta", "NAME=VALUE"),
        ("run village.toml --set bta=1", "Did you mean 'beta'"),
        ("run village.toml --set beta=1 --set beta=2", "twice"),
        ("run village.toml --set days=3", "--days"),
        ("run village.toml --replicas 0", "replicas: is 0"),
        ("run village.toml --replicas 2000000000 --days 100000", "GB of memory"),
        ("run village.toml --backend abacus", "unknown backend"),
        ("examples twn", "Did you mean 'town'"),
        ("examples town --to edges.csv", "cannot write here"),
    ],
)
def test_a_bad_command_gets_one_message(tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(write(tmp_path).parent)
    status, out, err = tensorepi(*command.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "results").exists()
