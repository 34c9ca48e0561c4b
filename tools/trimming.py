"""A chapter's code without what only the book needs: its guards, and the numbers of its prose."""

import ast
import re
import symtable


def trimmed(cells: dict[int, tuple[str, str]]) -> dict[int, str]:
    """Each cell is given with its role: shown, captioned or hidden.

    What the book hides stays only if later code needs it.
    """
    codes, needed = {}, set[str]()
    for position, (code, role) in reversed(cells.items()):
        try:
            # A notebook runs without the book's source.
            code = "" if re.search(r"(?m)^from tools\b", code) else _without_assertions(code)
        except SyntaxError:
            # IPython's magic commands are no Python, and may use any name.
            codes[position], needed = code, needed | set(re.findall(r"\w+", code))
            continue
        is_optional = role != "shown"
        unused = []
        for statement in reversed(ast.parse(code).body):
            # A figure's or table's cell may go on to work out numbers for the prose.
            if isinstance(statement, ast.Expr) and role != "hidden":
                is_optional = False
            if is_optional and not isinstance(statement, ast.Expr) and not sets(statement) & needed:
                unused.append(statement)
                continue
            if isinstance(statement, ast.Assign):
                needed -= _names(statement.targets[0], ast.Store)
            needed |= reads(statement)
            if isinstance(statement, ast.For):
                needed -= _names(statement.target, ast.Store) - _names(statement.iter, ast.Load)
        codes[position] = _without(code, unused)
    return codes


def _names(node: ast.AST, use: type[ast.expr_context]) -> set[str]:
    return {x.id for x in ast.walk(node) if isinstance(x, ast.Name) and isinstance(x.ctx, use)}


def reads(statement: ast.stmt) -> set[str]:
    """The names that a statement takes from earlier code."""
    outermost = symtable.symtable(ast.unparse(statement), "cell", "exec")
    names, scopes = set(), [outermost]
    for scope in scopes:
        scopes += scope.get_children()
        names |= {x.get_name() for x in scope.get_symbols() if x.is_referenced() and x.is_global()}
    for node in [] if isinstance(statement, ast.FunctionDef) else ast.walk(statement):
        if isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            names.add(node.target.id)
    return names


def sets(statement: ast.stmt) -> set[str]:
    """The names that a statement defines, or whose items it changes."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {(each.asname or each.name).partition(".")[0] for each in statement.names}
    names = _names(statement, ast.Store)
    for node in ast.walk(statement):
        if isinstance(node, ast.comprehension):
            names -= _names(node.target, ast.Store)
        elif isinstance(node, ast.ExceptHandler) and node.name:
            names.add(node.name)
        elif isinstance(node, ast.Subscript | ast.Attribute) and isinstance(node.ctx, ast.Store):
            names |= _names(node.value, ast.Load)
    return names


def _without_assertions(code: str) -> str:
    """Assertions guard the book's prose, and would stop a student who changes a rate."""
    statements = (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.stmt))
    return _without(code, list(filter(_only_asserts, statements)))


def _only_asserts(node: ast.stmt) -> bool:
    if isinstance(node, ast.For | ast.If | ast.With):
        return all(map(_only_asserts, [*node.body, *getattr(node, "orelse", [])]))
    return isinstance(node, ast.Assert)


def _without(code: str, statements: list[ast.stmt]) -> str:
    lines = code.split("\n")
    dropped = {k for each in statements for k in range(each.lineno - 1, each.end_lineno or 0)}
    kept = "\n".join(line for k, line in enumerate(lines) if k not in dropped)
    if dropped:
        kept = re.sub(r"\n{3,}", "\n\n", kept)
    return kept.strip("\n") if ast.parse(kept).body else ""
