"""The documentation runs, and describes the code as it is."""

import ast
import doctest
import importlib
import inspect
import json
import pkgutil
import re
import runpy

import pytest

import manova_rm
from manova_rm import Design, datasets, simulation

from .references import ROOT

PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def code(page):
    """Blocks marked `python` run in order. Those marked `py` are sketches."""
    return re.findall(r"^```python\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def page_name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if code(page)], ids=page_name)
@pytest.mark.filterwarnings("ignore:(?s).*manova_rm[.]RM:manova_rm.ManovaWarning")  # R's faults
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in code(page):
        exec(compile(block, page.name, "exec"), namespace)


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(manova_rm.__path__, "manova_rm.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_readme_shows_what_the_quickstart_prints(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    printed = capsys.readouterr().out
    assert "species:sex" in printed
    assert printed in text("README.md")


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.ipynb")), ids=page_name)
def test_a_notebook_is_stored_with_its_plots(path):
    cells = [cell for cell in json.loads(text(path))["cells"] if cell["cell_type"] == "code"]
    plotting = [cell for cell in cells if ".plot" in "".join(cell["source"])]
    assert plotting
    for cell in plotting:
        assert any("image/png" in output.get("data", {}) for output in cell["outputs"])


def test_the_terms_in_the_formula_reference():
    section = text("docs/formulas.md").split("## The right side")[1].split("##")[0]
    rows = re.findall(r"^\| `(.+?)` \| (.+?) \|", section, re.MULTILINE)
    assert rows
    for formula, terms in rows:
        terms = re.findall("`(.+?)`", terms)
        levels = dict.fromkeys(":".join(terms).split(":"), 2)
        assert Design.from_levels(formula, levels).terms == terms


@pytest.mark.parametrize("module", [manova_rm, datasets, simulation], ids=lambda m: m.__name__)
def test_the_reference_has_every_public_name_and_argument(module):
    words = set(re.findall(r"\w+", text("docs/api.md")))
    names, members = set(module.__all__), [getattr(module, name) for name in module.__all__]
    for owner in list(filter(inspect.isclass, members)):
        public = [name for name in vars(owner) if not name.startswith("_")]
        names.update(public)
        members += [getattr(owner, name) for name in public]
    for function in filter(inspect.isroutine, members):
        names.update(inspect.signature(function).parameters)
    assert names - words - {"self", "options"} == set()


def test_troubleshooting_quotes_real_messages():
    trees = [ast.parse(text(path)) for path in (ROOT / "manova_rm").rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    source = "\n".join(node.value for node in nodes if isinstance(node.value, str))
    cells = re.findall(r"^\| `(.+?)` \|", text("docs/troubleshooting.md"), re.MULTILINE)
    parts = [part for cell in cells for part in re.split("`, `| … ", cell)]
    assert parts
    assert [part for part in parts if part not in source] == []
