"""Each job has one mechanism, and the models and classes have names that tell them apart."""

import ast
import re
from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "idaes_heatint"
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
NODES = [(name, node) for name, source in SOURCES.items() for node in ast.walk(ast.parse(source))]


def outside(*folders):
    return [(name, node) for name, node in NODES if not name.startswith(folders)]


def test_no_two_classes_share_a_name():
    names = Counter(node.name.lstrip("_") for _, node in NODES if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_model_has_an_anonymous_list():
    assert [name for name, source in SOURCES.items() if re.search(r"\b(Constraint|Var)List\b", source)] == []


def test_every_constraint_states_its_equation():
    bare = [
        f"{name}:{node.lineno}"
        for name, node in NODES
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "Constraint"
        if "doc" not in [keyword.arg for keyword in node.keywords]
    ]
    rules = [
        node
        for _, node in NODES
        if isinstance(node, ast.FunctionDef)
        if any(ast.unparse(decorator).startswith("constraint(") for decorator in node.decorator_list)
    ]
    assert bare + [rule.name for rule in rules if not ast.get_docstring(rule)] == []


def test_one_logarithmic_mean():
    """Whoever divides by a logarithm has written one, or else a pipe's insulation or a compressor's curves."""
    dividing = {
        name
        for name, node in outside("checks/")
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div) and isinstance(node.right, ast.Call)
        if getattr(node.right.func, "attr", "") in ("log", "log1p")
    }
    assert dividing <= {"exchangers/lmtd.py", "park/hydraulics.py", "rating/curves.py", "rating/hardware.py"}
    assert "exchangers/lmtd.py" in dividing


def test_one_place_multiplies_power_by_its_price():
    def is_price(node):
        if not isinstance(node, ast.Attribute):
            return False
        is_weight = node.attr in ("power_import", "power_export") and re.search("goal|weights|self", ast.unparse(node))
        return bool(is_weight) or node.attr in ("power_price_per_kWh", "export_price_per_kWh")

    multiplying = {
        name
        for name, node in outside("checks/")
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Mult)
        and (is_price(node.left) or is_price(node.right))
    }
    assert multiplying == {"accounting/weights.py"}


def test_every_package_says_where_to_start_reading():
    packages = {name: ast.get_docstring(ast.parse(source)) for name, source in SOURCES.items() if "/__init__" in name}
    assert [name for name, doc in packages.items() if name.count("/") == 1 and "\n" not in doc] == []
