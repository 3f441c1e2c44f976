"""Imports run one way, as docs/architecture.md says."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(top).with_suffix("").parts).removesuffix(".__init__"): path
    for top, package in ((ROOT, "tensorepi"), (ROOT / "kernels", "tensorepi_kernels"))
    for path in (top / package).rglob("*.py")
}


def imports(module):
    """Ours, wherever they stand in the file, but for those that only annotations need."""

    def visit(node):
        if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
            return
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        if isinstance(node, ast.ImportFrom):
            for each in node.names:
                inner = f"{node.module}.{each.name}"
                yield inner if inner in MODULES else node.module
        for child in ast.iter_child_nodes(node):
            yield from visit(child)

    tree = ast.parse(MODULES[module].read_text(encoding="utf-8"))
    return set(visit(tree)) & MODULES.keys()


def part_of(module):
    package, _, inner = module.partition(".")
    return inner.partition(".")[0] if package == "tensorepi" else package


def test_imports_run_down_the_table():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = page.partition("| part | job |")[2].partition("\n\n")[0].splitlines()
    rank = {
        name: number
        for number, row in enumerate(rows)
        for name in re.findall(r"`(\w+)/?`", row[1:].partition("|")[0])
    }
    upward = [
        f"{module} imports {other}"
        for module in MODULES
        for other in imports(module)
        if "tensorepi" not in (module, other) and module != "tensorepi.__main__"
        if rank[part_of(other)] < rank[part_of(module)]
    ]
    assert upward == []


def test_no_modules_import_each_other():
    order = TopologicalSorter({module: imports(module) for module in MODULES}).static_order()
    assert set(order) == MODULES.keys()


def test_the_app_uses_the_public_names_alone():
    used = {part_of(each) for name in MODULES if part_of(name) == "app" for each in imports(name)}
    assert used == {"", "app"}
