import pytest

from tools.trimming import trimmed

HIDDEN, FIGURE = "hidden", "captioned"


@pytest.mark.parametrize(
    ("code", "role", "later", "kept"),
    [
        ("x = 1\ny = x\nz = 2", HIDDEN, "print(y)", "x = 1\ny = x"),
        ("x = 1", HIDDEN, "x = 2\nprint(x)", ""),
        ("x = 1", HIDDEN, "x = x + 1", "x = 1"),
        ("x = 1", HIDDEN, "x += 1", "x = 1"),
        ("x = 1", HIDDEN, "for x in 'ab':\n    print(x)", ""),
        ("x = 1", HIDDEN, "def f(x): return x", ""),
        ("x = 1", HIDDEN, "def f(): return x", "x = 1"),
        (
            "d = {}\nfor k in 'ab':\n    d[k] = 1",
            HIDDEN,
            "d",
            "d = {}\nfor k in 'ab':\n    d[k] = 1",
        ),
        ("import os.path\nimport re", HIDDEN, "os", "import os.path"),
        ("for k in 'ab':\n    assert k", HIDDEN, "k", ""),
        (
            "x = 1  # why\nassert x, (\n    'so')\nplot(x)\ny = 2",
            FIGURE,
            "",
            "x = 1  # why\nplot(x)",
        ),
        ("plot()\ny = 2", FIGURE, "y", "plot()\ny = 2"),
        ("x = 1", "shown", "", "x = 1"),
        ("x = 1\ny = 2", HIDDEN, "%timeit x", "x = 1"),
    ],
)
def test_what_stays_of_a_cell(code, role, later, kept):
    assert trimmed({0: (code, role), 1: (later, "shown")})[0] == kept
