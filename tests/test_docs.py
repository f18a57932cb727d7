"""The manual's snippets run and its links work. `make docs` runs the tutorial and examples."""

import ast
import re

import pytest

import cases

DOCS = cases.ROOT / "docs"
PAGES = [*cases.ROOT.glob("*.md"), *DOCS.glob("*.md")]
RUNNABLE = {"README", "reading", "models", "choosing", "uncertainty", "prediction"}
RUNNABLE |= {"space-time", "sample-size", "transforms"}


@pytest.mark.parametrize(
    "page", sorted(p for p in PAGES if p.stem in RUNNABLE), ids=lambda p: p.stem
)
def test_the_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), str(page), "exec"), {})


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_messages_in_troubleshooting_are_the_package_s():
    sources = (cases.ROOT / "python").rglob("*.py")
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_bytes())))
    strings = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    page = (DOCS / "troubleshooting.md").read_text(encoding="utf-8")
    cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", page))
    quotes = [part for quote in re.findall(r"`(.*?)`", cells) for part in quote.split(" … ")]
    assert quotes
    assert [quote for quote in quotes if quote not in strings] == []
