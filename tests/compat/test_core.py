"""`compat` reaches the core only through `compat._core`, which offers no more than it uses."""

import ast
from importlib import import_module
from importlib.util import resolve_name

from ..references import ROOT

CORE = [f"compat._core{name}" for name in ("", ".computing", ".reading", ".showing")]
PUBLIC = ["_api", "errors", "results"]


def imported():
    """The `(module, name)` of all that compat takes from the rest of the package."""
    found = set()
    for path in (ROOT / "manova_rm" / "compat").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found.update((alias.name, "") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), "manova_rm.compat")
                for name in (alias.name for alias in node.names):
                    found.add((f"{module}.{name}", "") if module == "manova_rm" else (module, name))
    return {
        (module.removeprefix("manova_rm."), name)
        for module, name in found
        if module.startswith("manova_rm")
        and (module.startswith("manova_rm.compat._core") or "compat" not in module)
    }


def test_compat_imports_only_its_door_to_the_core_and_the_public_api():
    assert {module for module, _ in imported()} == {*CORE, *PUBLIC}


def test_that_door_offers_exactly_what_compat_uses():
    offered = {(m, name) for m in CORE for name in import_module(f"manova_rm.{m}").__all__}
    assert offered == {(module, name) for module, name in imported() if module in CORE}
