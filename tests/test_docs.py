"""The documentation runs, and describes the code as it is."""

import ast
import doctest
import importlib
import inspect
import json
import pkgutil
import re
import runpy
import warnings

import numpy as np
import pandas as pd
import pytest

import manova_rm
from manova_rm import Design, compat, datasets, results, simulation

from .references import ROOT, peer_path

PAGES = [
    *sorted(ROOT.glob("*.md")),
    ROOT / "data" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def code(page):
    """Cells and blocks marked `python` run in order. Those marked `py` are sketches, run below."""
    return re.findall(
        r"^```(?:{code-cell} )?python\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL
    )


def page_name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if code(page)], ids=page_name)
@pytest.mark.filterwarnings("ignore:(?s).*manova_rm[.]RM:manova_rm.ManovaWarning")  # R's faults
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in code(page):
        exec(compile(block, page.name, "exec"), namespace)


def sketches(page):
    """Blocks marked `py`, and the calls in tables: both speak of the reader's own data."""
    blocks = re.findall(r"^```py\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)
    calls = re.findall(
        r"^\|[^|]*\| `((?:fit = )?(?:M?ANOVA\(|RM\(|fit\.)[^`]*)` \|", text(page), re.MULTILINE
    )
    return blocks + [call.replace("\\|", "|") for call in calls]


def readers_data(snippet):
    """A frame with the columns, and the shape, that a snippet takes for granted."""
    rng = np.random.default_rng(0)
    long = re.search(r'"id"|\(1 \||Error|trials', snippet)
    row = np.arange(96)
    person = row // 4 if long else row
    data = pd.DataFrame(
        {"id": person, "mouse": person, "block": row // 12, "age": rng.normal(40, 9, 96)}
    )
    data = data.assign(
        A=person % 3,
        B=row // 2 % 2 if long else row // 3 % 2,
        group=person % 2,
        sequence=person % 2,
    )
    if long:
        data = data.assign(time=row % 4, variable=row % 4, cue=row % 2, drug=row % 4)
    for name in [
        "y",
        "y1",
        "y2",
        "pre",
        "post",
        "fup",
        "value",
        "rt",
        "mood",
        "sleep",
        "mood_pre",
        "mood_post",
        "sleep_pre",
        "sleep_post",
    ]:
        data[name] = rng.normal(20, 2, 96)
    return data


@pytest.mark.parametrize("page", ["guide", "which-test", "coming-from-spss"])
def test_the_sketches_of_a_page_run(page):
    namespace, found = dict(vars(manova_rm)), sketches(f"docs/{page}.md")
    assert len(found) > 4
    for snippet in found:
        namespace |= dict.fromkeys(["d", "data", "trials", "plots"], readers_data(snippet))
        with warnings.catch_warnings(action="ignore", category=manova_rm.ManovaWarning):
            exec(snippet, namespace)


@pytest.mark.filterwarnings("ignore::manova_rm.ManovaWarning")  # R's faults
def test_the_sketches_that_read_files_of_r_run(tmp_path, monkeypatch):
    import rdata

    files = {"o2cons": "o2cons", "EEG": "eeg", "EEGwide": "eeg_wide"}
    frames = {name: pd.read_csv(peer_path(f"{file}.csv")) for name, file in files.items()}
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "MANOVA.RM" / "data").mkdir(parents=True)
    for name, frame in frames.items():
        frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
        rdata.write_rda(folder / f"{name}.rda", {name: frame})
    rdata.write_rds("trial.rds", frame)
    rdata.write_rda("trial.rda", {"trial": frame})
    namespace = {"compat": compat}
    for block in re.findall(r"^```py\n(.*?)^```", text("docs/coming-from-r.md"), re.M | re.S):
        exec(block, namespace)
    assert len(namespace["long"].MATS) == 3


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(manova_rm.__path__, "manova_rm.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_readme_shows_what_the_quickstart_prints(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    printed = capsys.readouterr().out
    [shown] = re.findall(r"^```text\n(.*?)^```", text("README.md"), re.MULTILINE | re.DOTALL)
    assert "species:sex" in shown
    assert shown in printed
    exec(code("README.md")[0], {})
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [
                heading.lower().replace(",", "").replace(" ", "-") for heading in headings
            ]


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


MODULES = [manova_rm, results, datasets, simulation, compat]


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"^   (\w+)$", text("docs/reference.rst"), re.MULTILINE))
    assert listed == {name for module in MODULES for name in module.__all__} - {"datasets"}


def public_calls():
    members = {getattr(module, name) for module in MODULES for name in module.__all__}
    for owner in list(filter(inspect.isclass, members)):
        members.update(getattr(owner, name) for name in vars(owner) if not name.startswith("_"))
    return sorted(filter(inspect.isroutine, members), key=lambda call: call.__qualname__)


@pytest.mark.parametrize("call", public_calls(), ids=lambda call: call.__qualname__)
def test_a_docstring_has_its_arguments_its_result_and_an_example(call):
    doc, signature = inspect.getdoc(call), inspect.signature(call)
    described = re.findall(r"^([\w*, ]+?)(?: : .*)?\n    ", doc, re.MULTILINE)
    assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", " ".join(described)))
    assert "Returns\n-------" in doc
    assert ">>> " in doc
    assert "numpy._typing" not in str(signature)


def test_troubleshooting_quotes_real_messages():
    trees = [ast.parse(text(path)) for path in (ROOT / "manova_rm").rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    source = "\n".join(node.value for node in nodes if isinstance(node.value, str))
    cells = re.findall(r"^\| `(.+?)` \|", text("docs/troubleshooting.md"), re.MULTILINE)
    parts = [part for cell in cells for part in re.split("`, `| … ", cell)]
    assert parts
    assert [part for part in parts if part not in source] == []
