"""The app in Chromium. Set SCREENSHOTS to a folder, to keep a picture of every view."""

import http.client
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from pandas.testing import assert_frame_equal

from scenarios import run, village

pytest.importorskip("nicegui")
browser_api = pytest.importorskip("playwright.sync_api")
expect = browser_api.expect
PATIENCE = int(os.environ.get("PATIENCE", "120000"))
"""Milliseconds. The first run compiles."""
expect.set_options(timeout=PATIENCE)
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
ODD = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("app")


@pytest.fixture(scope="module")
def port(folder):
    arms = {"open": {}, ODD: {"policies": [{"kind": "scale_layers", "layers": {"work": 0.2}}]}}
    (folder / "village.toml").write_text(tomli_w.dumps(village(arms=arms)))
    with socket.create_server(("127.0.0.1", 0)) as free:
        number = free.getsockname()[1]
    command = [sys.executable, "-m", "tensorepi", "app", "village.toml", "--port", str(number)]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            for _ in range(1200):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", number)) == 0 or server.poll() is not None:
                        break
                time.sleep(0.1)
            yield number
        finally:
            server.kill()


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("there is no chromium")
    with browser_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def open_page(browser, port):
    context, faults = browser.new_context(viewport={"width": 1280, "height": 800}), []
    context.set_default_timeout(PATIENCE)
    own = f"http://127.0.0.1:{port}"
    context.on(
        "request", lambda r: own in r.url or r.url.startswith("data:") or faults.append(r.url)
    )

    def opened():
        page = context.new_page()
        page.on("dialog", faults.append)
        page.on("pageerror", faults.append)
        page.goto(own)
        expect(page.get_by_role("status")).to_contain_text("Ready: 300 people")
        return page

    yield opened
    context.close()
    assert faults == []


def look(page, name):
    """Nothing may stick out at the side, on a laptop or a phone."""
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_timeout(500)
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def downloaded(page, button, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def click(page, name):
    page.get_by_role("button", name=name).last.click()


def test_from_a_spreadsheet_to_a_comparison_of_two_policies(open_page, folder, tmp_path):
    rows = [(f"p{n}", f"p{(n + d) % 60}", 10 * d, "office") for n in range(60) for d in (1, 2, 9)]
    pd.DataFrame(rows, columns=["Who", "Met", "Spent", "Site"]).to_excel(
        tmp_path / "my staff.xlsx", index=False
    )
    page = open_page()
    page.locator("input[type=file]").set_input_files(tmp_path / "my staff.xlsx")
    expect(page.get_by_text("The first of 180 rows")).to_be_visible()
    for label, column in [
        ("One person", "Who"),
        ("The other", "Met"),
        ("Weight", "Spent"),
        ("Layer, such", "Site"),
    ]:
        page.get_by_label(label).first.click()
        page.get_by_role("option", name=column).last.click()
        expect(page.get_by_role("option")).to_have_count(0)
    expect(page.get_by_role("status")).to_contain_text("Ready: 60 people on office")
    expect(page.get_by_text("What was understood")).to_be_visible()
    look(page, "1-contacts")
    assert [each.name for each in folder.glob("tensorepi-uploads/*/*")] == ["my_staff.xlsx"]
    click(page, "Next")
    page.get_by_label("r0", exact=True).fill("2.5")
    look(page, "2-disease")
    click(page, "Next")
    for name, kind in [("stay home", "isolation"), ("half days", "scale layers")]:
        page.get_by_label("Add an arm: its name").fill(name)
        click(page, "Add an arm")
        expect(page.get_by_role("heading", name=name)).to_be_visible()
        page.locator(".q-card", has_text=f"Arm: {name}").get_by_text("Add a policy").click()
        page.locator(".q-menu").get_by_text(kind, exact=True).click()
        expect(page.locator(".q-menu")).to_have_count(0)
    page.get_by_label("contacts on office").fill("0.4")
    look(page, "3-policies")
    page.reload()
    expect(page.get_by_label("contacts on office")).to_have_value("0.4")
    click(page, "Next")
    click(page, "Run and compare")
    expect(page.get_by_text("half days: Contacts scaled (office \u00d7 0.4).")).to_be_visible()
    look(page, "4-compared")
    compared = pd.read_csv(downloaded(page, "comparison.csv", tmp_path))
    assert (compared.query("outcome == 'infections'").high < 0).tolist() == [True, True]

    page.reload()
    expect(page.get_by_text("out of date")).to_be_hidden()
    page.get_by_label("days", exact=True).fill("50")
    page.get_by_role("tab", name="Run").click()
    expect(page.get_by_text("out of date")).to_be_visible()
    expect(page.get_by_role("cell", name="stay home").first).to_be_visible()


def test_the_toml_can_be_edited(open_page):
    page = open_page()
    click(page, "Show TOML")
    text = page.get_by_label("The scenario")
    text.fill(text.input_value().replace("count = 300", "count = 250"))
    click(page, "Apply")
    expect(page.get_by_role("status").first).to_contain_text("Ready: 250 people")


def test_the_report_fits_a_phone(browser, tmp_path):
    arms = {
        "open": {},
        "a_long_name_" * 4: {"policies": [{"kind": "isolation", "on": "I", "daily_cost": 1e6}]},
    }
    run(village(arms=arms, record={"layers": True, "risk": True, "infectors": True}), out=tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    look(page, "report")
    page.close()


def test_set_up_run_and_download(open_page, tmp_path):
    page = open_page()
    click(page, "4. Length")
    page.get_by_label("days", exact=True).fill("-1")
    expect(page.get_by_role("alert").first).to_contain_text("must be greater")
    look(page, "set-up")
    page.get_by_role("tab", name="Run").click()
    page.get_by_role("button", name="Run all arms").click()
    expect(page.get_by_role("status")).to_contain_text("days: is -1")

    page.get_by_role("tab", name="Set up").click()
    page.get_by_label("days", exact=True).fill("30")
    expect(page.get_by_role("status")).to_contain_text("Ready")
    click(page, "3. Policies")
    expect(page.get_by_text("Policies in every arm")).to_be_visible()
    click(page, "Add a policy")
    page.locator(".q-menu").get_by_text("vaccination", exact=True).click()
    page.get_by_label("doses", exact=True).fill("")
    expect(page.get_by_role("status")).to_contain_text("add the key `doses`")
    page.get_by_label("doses", exact=True).fill("3")
    expect(page.get_by_role("status")).to_contain_text("Ready")
    click(page, "2. Disease")
    page.get_by_label("beta", exact=True).fill("0.3")
    expect(page.get_by_role("status")).to_contain_text("capped at 1")
    page.get_by_label("beta", exact=True).fill("0.04")
    expect(page.get_by_role("status")).not_to_contain_text("capped")
    expect(page.get_by_role("status")).to_contain_text("Ready")
    scenario = downloaded(page, "Download TOML", tmp_path)

    page.get_by_role("tab", name="Run").click()
    page.get_by_role("button", name="Run all arms").click()
    expect(page.get_by_role("cell", name=ODD).first).to_be_visible()
    look(page, "run")
    run(scenario, out=tmp_path / "again")
    summary = pd.read_csv(downloaded(page, "summary.csv", tmp_path))
    assert_frame_equal(summary, pd.read_csv(tmp_path / "again" / "summary.csv"))
    assert summary.query("outcome == 'doses'")["mean"].tolist() == [90, 90]
    assert ODD not in downloaded(page, "report.html", tmp_path).read_text()


def test_a_run_can_be_cancelled(open_page):
    page = open_page()
    click(page, "4. Length")
    page.get_by_label("replicas", exact=True).fill("100000")
    page.wait_for_timeout(1000)
    page.get_by_role("tab", name="Run").click()
    page.get_by_role("button", name="Run all arms").click()
    expect(page.get_by_role("status")).to_contain_text("Running")
    page.reload()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("status")).to_have_text("Cancelled.")


@pytest.mark.filterwarnings("ignore:.*never acted")
def test_play_pause_change_and_go_on(open_page, tmp_path):
    page, other = open_page(), open_page()
    for each in (other, page):
        each.get_by_role("tab", name="Live").click()
        expect(each.get_by_role("status")).to_contain_text("Choose the arm")
        each.get_by_label("Arm to play").click()
        each.get_by_role("option", name="open").click()
        expect(each.get_by_text("Day 0")).to_be_visible()
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_text("Day 0")).to_be_hidden()
    page.wait_for_timeout(4000)
    page.get_by_role("button", name="Pause").click()
    for label, clicks in (("Lockdown level", 3), ("Random tests a day", 20)):
        slider = page.get_by_role("slider", name=label)
        expect(slider).to_be_enabled()
        slider.focus()
        for _ in range(clicks):
            page.keyboard.press("ArrowRight")
    page.wait_for_timeout(500)
    day = int(page.get_by_text(re.compile(r"^Day \d+$")).inner_text().removeprefix("Day "))
    page.get_by_role("button", name="Preview").click()
    look(page, "live-preview")
    for step in range(1, 4):
        page.get_by_role("button", name="Step").click()
        expect(page.get_by_text(f"Day {day + step}", exact=True)).to_be_visible()
    for view in ("What a planner knows", "Costs"):
        page.get_by_role("button", name=view).click()
        look(page, f"live-{view.split()[-1].lower()}")
    expect(other.get_by_text("Day 0")).to_be_visible()
    played = run(downloaded(page, "Export as a scenario", tmp_path)).to_frame()
    levels = played.query("arm == 'played' and replica == 0").lockdown_level.tolist()
    assert levels == [0] * (day + 1) + [3] * 3


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/", {}, 200),
        ("/", {"Host": "elsewhere.example"}, 403),
        ("/", {"Origin": "http://elsewhere.example"}, 403),
        ("/_nicegui_ws/socket.io/?EIO=4&transport=polling", {"Origin": "null"}, 403),
    ],
)
def test_foreign_hosts_and_origins_are_refused(port, path, headers, status):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path, headers=headers)
    assert connection.getresponse().status == status
    connection.close()
