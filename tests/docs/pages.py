"""The pages of the manual, and the blocks of code that they show."""

import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page):
    """Each fenced block, as its language and its text."""
    return re.findall(r"```(\w*)\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL)


def shown(language):
    """The blocks of one language outside the tutorial, by page and number: `sweeps 1`."""
    return {
        f"{page} {number}": text
        for page in PAGES
        if not page.startswith("tutorial")
        for number, text in enumerate((t for kind, t in blocks(page) if kind == language), 1)
    }


def run_python(text, **names):
    """Run it as a script in the present folder, and give the names that it leaves."""
    Path("shown.py").write_text(text, encoding="utf-8")
    return runpy.run_path("shown.py", names, "__main__")
