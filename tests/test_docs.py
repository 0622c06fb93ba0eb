import re
import runpy

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def test_reference_pages_match_the_code():
    for name, text in runpy.run_path(f"{ROOT}/docs/generate.py")["pages"]().items():
        assert (ROOT / "docs" / name).read_text() == text, "Run `make docs`."


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda p: p.name
)
def test_examples_run_without_a_warning(page, tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(EXAMPLE.findall(page.read_text())), page.name, "exec"), {})
    assert [str(w.message) for w in recwarn if w.category is not ResourceWarning] == []


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    targets = {
        page: [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
        for page in PAGES
    }
    assert [link for links in targets.values() for link in links if not link.exists()] == []
    assert set(PAGES[1:]) <= set(targets[PAGES[0]])
