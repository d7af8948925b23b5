"""Imports run one way, and the manual's links lead somewhere."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Each method, and the others that it builds on. Demos may simulate with any.
METHODS = {
    "site": set(),
    "survey": {"site"},
    "location": {"site"},
    "seabed": set(),
    "tunnel": set(),
    "sounding": set(),
}


def imported(file):
    nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    names = [
        f"{node.module}.{one.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom)
        for one in node.names
    ]
    names += [one.name for node in nodes if isinstance(node, ast.Import) for one in node.names]
    return {name.split(".")[1] for name in names if name.startswith("bayesinv.")}


def test_shared_code_imports_no_method():
    faults = []
    for file in (ROOT / "bayesinv").rglob("*.py"):
        home = file.relative_to(ROOT / "bayesinv").parts[0]
        if home not in ("__init__.py", "__main__.py", "cli") and file.name != "examples.py":
            banned = {*METHODS, "cli", "demos"} - {home} - METHODS.get(home, set())
            faults += [
                f"{file.relative_to(ROOT)} imports {name}" for name in imported(file) & banned
            ]
    assert not faults


def test_links_in_the_manual():
    faults = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(
            r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / (name or page.name)
            text = target.read_text(encoding="utf-8") if anchor and target.exists() else ""
            headings = [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-")
                for one in re.findall(r"\n#+ (.*)", text)
            ]
            if not target.exists() or (anchor and anchor not in headings):
                faults.append(f"{page.name}: {name}#{anchor}")
    assert not faults
