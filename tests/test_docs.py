"""The manual's snippets run and its links work. `make docs` runs the tutorial and examples."""

import re

import pytest

import cases

DOCS = cases.ROOT / "docs"
PAGES = [*cases.ROOT.glob("*.md"), *DOCS.glob("*.md")]
RUNNABLE = ["README", "reading", "uncertainty", "space-time", "sample-size", "models"]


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
    targets = re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
