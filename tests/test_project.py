"""The manual's examples run, imports point one way, and the package stays light to import."""

import pkgutil
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import idaes_heatint

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    """A block that follows a file's name in bold is written to that file; Python blocks run in order."""
    monkeypatch.chdir(tmp_path)
    # IDAES's decorator puts a unit's class into its module.
    module = ModuleType("manual")
    monkeypatch.setitem(sys.modules, "manual", module)
    text, names = page.read_text(encoding="utf-8"), vars(module)
    for file, language, code in re.findall(r"(?:\*\*(\S+)\*\*\n\n)?```(\w*)\n(.*?)```", text, re.DOTALL):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_every_public_name_resolves_and_is_listed():
    listed = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in idaes_heatint.__all__:
        assert getattr(idaes_heatint, name) is not None
        assert f"`{name}" in listed


@pytest.mark.parametrize("page", ["architecture.md", "api.md"])
def test_the_code_that_a_page_names_exists(page):
    packages = {path.stem for path in (ROOT / "idaes_heatint").iterdir()}
    for dotted in re.findall(r"`(\w+(?:\.\w+)+)`", (ROOT / "docs" / page).read_text(encoding="utf-8")):
        if dotted.partition(".")[0] in packages and not dotted.endswith(".py"):
            assert pkgutil.resolve_name(f"idaes_heatint.{dotted}"), dotted


def test_imports_point_one_way():
    code = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, encoding="utf-8", timeout=120)
    assert run.returncode == 0, run.stdout


def test_pinch_analysis_loads_no_heavy_library():
    code = (
        "import sys, idaes_heatint as h; h.target([h.Stream('s', 'hot', 50, 20, 1)]);"
        "print(sorted({'idaes', 'CoolProp', 'pyomo'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60).stdout == "[]\n"
