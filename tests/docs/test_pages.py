import re

import pytest

import document_keys
from docs.pages import PAGES, ROOT


def test_the_reference_of_keys_is_that_of_the_schema():
    written = document_keys.PAGE.read_text(encoding="utf-8")
    assert written == document_keys.page(), "Run scripts/document_keys.py."


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    text = PAGES[page].read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
    for script in re.findall(r"`((?:scripts|tests)/[\w/.-]+)", text):
        assert (ROOT / script).exists(), script


def test_the_overview_and_the_sites_menu_list_every_page():
    overview = PAGES["index"].read_text(encoding="utf-8")
    assert [page for page in PAGES if f"({page}.md)" not in overview] == ["README", "index"]
    menu = (ROOT / "mkdocs.yml").read_text(encoding="utf-8")
    assert [page for page in PAGES if f" {page}.md" not in menu] == ["README"]
