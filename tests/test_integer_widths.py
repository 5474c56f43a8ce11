"""No integer array's width is left to the platform, which on Windows can mean 32 bits.

This finds the usual ways to leave it. tools/test-on-wine finds the others as the code runs.
"""

import ast

import pytest
from checkout import ROOT
from support import text

# With the position of their dtype. They make integers of the platform's width without one.
NEED_A_TYPE = {"np.arange": 3, "np.indices": 1}
NEVER_TAKE_ONE = (
    "np.ogrid",
    "np.mgrid",
    "np.triu_indices",
    "np.tril_indices",
    "np.int_",
    "np.uint",
)


def leaves_the_width_open(node):
    if isinstance(node, ast.Attribute):
        return ast.unparse(node) in NEVER_TAKE_ONE
    if not isinstance(node, ast.Call):
        return False
    name, keywords = ast.unparse(node.func), {each.arg: each.value for each in node.keywords}
    given = [ast.unparse(each) for each in [*node.args, *keywords.values()]]
    if "int" in given and (
        name.startswith("np.") or name.endswith(".astype") or "dtype" in keywords
    ):
        return True
    if name == "np.full" and len(given) == 2:
        return given[1].lstrip("-").isdigit()
    return len(node.args) <= NEED_A_TYPE.get(name, -1) and "dtype" not in keywords


def offences(source):
    return [node.lineno for node in ast.walk(ast.parse(source)) if leaves_the_width_open(node)]


@pytest.mark.parametrize(
    "line",
    ["np.arange(2, n)", "x.astype(int)", "np.zeros(3, int)", "np.full(n, -1)", "np.ogrid[:3]"],
)
def test_the_check_finds_each_way(line):
    assert offences(line) == [1]


def test_the_core_leaves_none_open():
    found = {path.name: offences(text(path)) for path in (ROOT / "core").rglob("*.py")}
    assert {name: lines for name, lines in found.items() if lines} == {}
