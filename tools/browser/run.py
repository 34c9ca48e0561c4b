"""Run a reader's proof, inside the browser."""

import ast
import io
import json
import traceback
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

from idmbook._errors import IdmError
from idmbook.symbolic import _printed
from idmbook.symbolic._display import _Maths
from idmbook.symbolic._proving import read_premises
from idmbook.symbolic._verdict import Verdict

_LONGEST = 20_000


class _Output(io.StringIO):
    """A loop that prints for ever must not fill the memory."""

    def write(self, text: str) -> int:
        return super().write(text[: _LONGEST - self.tell()])


def run(request: str) -> str:
    """`typed` has the LaTeX of the fields by label, and under "" the reader's own formula."""
    code, equations, typed = (json.loads(request)[key] for key in ("code", "equations", "typed"))
    for label in equations.keys() & typed.keys():
        if typed[label] != equations[label]["latex"]:
            number = f"{equations[label]['number']} as edited"
            equations[label] = {"number": number, "latex": typed[label]}
    _printed.STORED.write_text(json.dumps(equations), encoding="utf-8")
    _printed.equations.cache_clear()
    read_premises.clear()
    with _Output() as output, redirect_stdout(output), redirect_stderr(output):
        try:
            result = _described(_value(code, {"formula": typed.get("", "")}))
        except IdmError as error:
            result = {"error": str(error)[:_LONGEST]}
        except BaseException as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f"Line {each.lineno}: " for each in frames if each.filename == "proof"]
            said = "".join([*lines[-1:], *traceback.format_exception_only(error)])
            result = {"error": said[:_LONGEST]}
        return json.dumps(result | {"printed": output.getvalue()})


def _value(code: str, names: dict[str, Any]) -> object:
    """As in a notebook, the value of the last statement."""
    steps = ast.parse(code, "proof").body
    last = steps.pop() if steps and isinstance(steps[-1], ast.Expr) else None
    exec(compile(ast.Module(steps, []), "proof", "exec"), names)
    if isinstance(last, ast.Expr):
        return eval(compile(ast.Expression(last.value), "proof", "eval"), names)
    return None


def _described(value: object) -> dict[str, str]:
    if isinstance(value, Verdict):
        return {"summary": value.summary, "read": value.read, "remarks": value.remarks}
    if isinstance(value, _Maths):
        return {"latex": value.data}
    if value is not None:
        print(repr(value))
    return {}
