"""Data flows one way through the package, and importing it stays cheap."""

import ast
import subprocess
import sys
from collections import Counter
from importlib.util import resolve_name

import pytest

from .references import ROOT

LAYERS = [
    "_formula",
    "_design",
    "_data",
    "_diagnostics",
    "_engine",
    "_inference",
    "_report",
    "results",
    "_api",
    "simulation",
    "compat",
]


def imports(layer):
    folder = ROOT / "manova_rm" / layer
    found = set()
    for path in folder.rglob("*.py") if folder.is_dir() else [folder.with_suffix(".py")]:
        package = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                found.update(f"{module}.{alias.name}" for alias in node.names)
    return found


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_no_later_one(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("manova_rm.")}
    assert used
    assert not used & set(LAYERS[LAYERS.index(layer) + 1 :])


def test_the_engine_knows_no_pandas():
    assert not [name for name in imports("_engine") if name.startswith("pandas")]


def test_heavy_libraries_are_imported_on_use():
    script = "import sys, manova_rm; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "manova_rm._api" in loaded
    assert not loaded & {"matplotlib", "patsy", "formulaic", "scipy", "joblib", "manova_rm.compat"}


def test_a_module_is_public_or_has_an_underscore_in_its_path():
    paths = (path.relative_to(ROOT / "manova_rm") for path in (ROOT / "manova_rm").rglob("*.py"))
    names = (path.parent if path.stem == "__init__" else path.with_suffix("") for path in paths)
    public = {str(name) for name in names if not any(p.startswith("_") for p in name.parts)}
    assert public == {".", "compat", "datasets", "errors", "results", "simulation"}


def test_no_class_name_means_two_things():
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "manova_rm").rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if type(node) is ast.ClassDef)
    assert not [name for name, count in names.items() if count > 1]
