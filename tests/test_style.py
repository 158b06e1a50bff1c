"""The rules of docs/contributing.md that ruff and mypy cannot hold."""

import ast
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "jaxepi"
TREES = {path.relative_to(SOURCE): ast.parse(path.read_text(encoding="utf-8")) for path in sorted(SOURCE.rglob("*.py"))}
MOST_ANY = 59
# Numbers of the mathematics itself: halves, squares, Runge-Kutta weights, decades, per cent.
PLAIN = {0, 0.5, 1, 2, 3, 4, 6, 10, 100, 1j, 2j}
# In these packages most numbers are sizes on a page, so only those that decide something need a name.
DRAWING = {"plot", "web"}
SELF_EXPLAINING = {"digits", "decimals", "maxsize"}
OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields"}


def unnamed_numbers(tree, only_compared=False):
    def inside(node):
        # A default has the name of its argument.
        if isinstance(node, ast.arguments) or (isinstance(node, ast.keyword) and node.arg in SELF_EXPLAINING):
            return
        yield node
        for child in ast.iter_child_nodes(node):
            yield from inside(child)

    places = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    if only_compared:
        places = [node for place in places for node in ast.walk(place) if isinstance(node, ast.Compare)]
    constants = (node for place in places for node in inside(place) if isinstance(node, ast.Constant))
    return [node for node in constants if type(node.value) in (int, float, complex) and node.value not in PLAIN]


def several_assignments(tree):
    """A swap is one thing."""
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Tuple)
        and isinstance(node.value, ast.Tuple)
        and not all(ast.unparse(target) in ast.unparse(node.value) for target in node.targets[0].elts)
    ]


def text_times_truth(tree):
    def is_text(node):
        return isinstance(node, ast.JoinedStr | ast.List | ast.Tuple) or type(getattr(node, "value", None)) is str

    def is_truth(node):
        return isinstance(node, ast.Compare | ast.BoolOp) or ast.unparse(node).startswith(("bool(", "not "))

    products = (node for node in ast.walk(tree) if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult))
    return [node for node in products if is_text(node.left) and is_truth(node.right)]


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in OF_NAMED_TUPLES


def private_names(tree):
    """Those that a module defines."""
    stored = (node for node in ast.walk(tree) if isinstance(getattr(node, "ctx", None), ast.Store))
    defined = (
        node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)
    )
    names = {getattr(node, "id", getattr(node, "attr", "")) for node in stored} | {node.name for node in defined}
    return set(filter(is_private, names))


def foreign_private_names(tree, package, own):
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own:
            found.append(node)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("jaxepi."):
            parts = node.module.split(".")[1:] + [alias.name for alias in node.names]
            if parts[0] != package and any(map(is_private, parts)):
                found.append(node)
    return found


def places(check):
    return [f"{path}:{node.lineno}: {ast.unparse(node)}" for path, tree in TREES.items() for node in check(path, tree)]


def test_every_threshold_has_a_name():
    assert places(lambda path, tree: unnamed_numbers(tree, only_compared=path.parts[0] in DRAWING)) == []


def test_a_line_assigns_one_thing():
    assert places(lambda path, tree: several_assignments(tree)) == []


def test_a_condition_is_an_if():
    assert places(lambda path, tree: text_times_truth(tree)) == []


def test_no_private_name_crosses_a_package():
    own = {}
    for path, tree in TREES.items():
        own.setdefault(path.parts[0], set()).update(private_names(tree))
    assert places(lambda path, tree: foreign_private_names(tree, path.parts[0], own[path.parts[0]])) == []


def test_any_is_left_only_at_the_edges():
    uses = places(lambda path, tree: [node for node in ast.walk(tree) if getattr(node, "id", "") == "Any"])
    assert len(uses) <= MOST_ANY, uses


@pytest.mark.parametrize(
    ("check", "fault"),
    [
        (unnamed_numbers, "def f(x): return x < 1e-9"),
        (several_assignments, "a, b = 1, 2"),
        (text_times_truth, "name = 'cycle' + 's' * (count > 1)"),
        (lambda tree: foreign_private_names(tree, "plot", set()), "model._definition"),
        (lambda tree: foreign_private_names(tree, "plot", set()), "from jaxepi.kernels._dynamics import step"),
    ],
)
def test_each_check_can_fail(check, fault):
    assert len(check(ast.parse(fault))) == 1
