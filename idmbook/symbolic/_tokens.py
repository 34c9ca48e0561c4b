"""Turn LaTeX into what it shows on the page: two spellings that look alike give the same tokens."""

import re
from collections import deque
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise

from idmbook._errors import IdmError

_LONGEST, _DEEPEST = 4000, 40
RELATIONS = ("=", r"\approx", "<", ">", r"\le", r"\ge", r"\ne")
CLOSING = {
    "(": ")",
    "[": "]",
    "{": "}",
    r"\{": r"\}",
    r"\lvert": r"\rvert",
    "<matrix>": "</matrix>",
}
SIGNS = ("+", "-")

_UPRIGHT = re.compile(r"\\(?:text|textrm|operatorname|mathrm)\s*\{\s*([^{}]*?)\s*\}")
_WORDS = r"\\(?:text|textrm|operatorname|mathrm|begin|end)\s*\{[^{}]*\}"
_TOKEN = re.compile(rf"(?s){_WORDS}|\\[A-Za-z]+|\\.|\s+|.")
_UNSEEN = re.compile(
    r"\$|(?<!\\)\\[][()!]|\\(label|tag\*?)\{[^{}]*\}|\\(left|right)\.|(?<=\\\\)\[\d+\w\w\]"
    r"|\\(left|right|[Bb]igg?[lr]?|(no)?limits|(display|text)style|nonumber|notag|boxed)(?![A-Za-z])"
    r"|\\(begin|end)\{(aligned|align|gathered|gather|equation|split|multline|eqnarray|displaymath)\*?\}"
)
# What Python makes of \alpha, \beta, \frac, \tau or \right in a string that is not raw.
_ESCAPED = re.compile(r"[\a\b\f\v]|\t(au|ext|imes|frac|heta)|\r(ight|ho)")
_REFUSED = {
    r"%": "is ambiguous: write a fraction for per cent, or leave a comment out",
    r"\d[eE][-+]?\d": r"is ambiguous: write \times 10^{-3} for a power of ten, or \cdot e",
    r"\\q?quad\s*\([\d.]+\)\s*$": r"is ambiguous: write \tag for a number, or \cdot",
    r"[-+]\s*\\\\[\s&]*[-+]": "is ambiguous: write the sign once, before or after the break",
    r"\^\s*[-(](?![\s}]*(\}|$))": "is ambiguous: write the whole power in braces",
    r"\\(over|choose)\b": r"is not read; write \frac or \binom",
    r"\\begin\{([vV]?matrix|array|alignat\*?|cases)\}": "is not read; write pmatrix or aligned",
}
_SPELLINGS = {
    r"\frac": r"\dfrac \tfrac \cfrac",
    r"\binom": r"\dbinom \tbinom",
    r"\cdot": r"\times · ×",
    r"\le": r"\leq \leqslant ≤",
    r"\ge": r"\geq \geqslant ≥",
    r"\ne": r"\neq ≠",
    r"\to": r"\rightarrow \longrightarrow →",
    "[": r"\lbrack",
    "]": r"\rbrack",
    "/": r"\div",
    r"\top": r"\intercal",
    r"\partial": "∂",
    r"\infty": "∞",
    r"\d": r"\text{d}",
    r"\e": r"\text{e}",
    r"\{": r"\lbrace",
    r"\}": r"\rbrace",
    "<matrix>": r"\begin{pmatrix} \begin{bmatrix}",
    "</matrix>": r"\end{pmatrix} \end{bmatrix}",
    ",": r"\text{and}",
    "=": r"\equiv \coloneqq",
    "<": r"\lt",
    ">": r"\gt",
    "|": r"\vert",
    "*": r"\ast",
    "-": "−",
}
_USUAL = {other: usual for usual, others in _SPELLINGS.items() for other in others.split()}
_ONE_ARGUMENT = re.compile(
    r"[_^]|\\(sqrt|(under|over)brace|(wide)?(hat|tilde)|bar|overline|d?dot|vec|boldsymbol"
    r"|math(cal|bf|bb|sf|scr|frak))"
)
_SPACES = (r"\,", r"\;", r"\:", r"\thinspace", r"\enspace", "\\ ", "\\\n", "~")
_BREAKS = (r"\\", "&", r"\quad", r"\qquad")


class Gap(IntEnum):
    """What stands before a token. A space in the source does not show on the page."""

    NONE = 0
    SOURCE = 1
    SHOWN = 2


@dataclass(frozen=True)
class Token:
    text: str
    gap: Gap = Gap.NONE


def tokens(latex: str) -> list[Token]:
    """Every argument of a command is in braces, and no other braces are left."""
    if len(latex) > _LONGEST:
        raise IdmError(f"This formula has over {_LONGEST} characters; prove it in steps.")
    if _ESCAPED.search(latex):
        raise IdmError(f'Python has taken a backslash of {latex!r} for its own; write r"...".')
    for pattern, advice in _REFUSED.items():
        if found_there := re.search(pattern, latex):
            raise IdmError(f"'{found_there[0].strip()}' {advice}.")
    latex = re.sub(r"\{\\rm\s+(\w+)\}", r"\\mathrm{\1}", latex)
    latex = re.sub(r"\\(?:(l)eft|(r)ight)\s*(?:\||\\vert\b)", r"\\\1\2vert ", latex)
    latex = re.sub(r"\\mathrm\s+(\w)", r"\\mathrm{\1}", latex.replace(":=", "="))
    latex = re.sub(r"\^\s*(\\prime|\{(\s*\\prime)+\s*\})", lambda x: "'" * x[0].count("p"), latex)
    latex = re.sub(r"\\hspace\{[^{}]*\}", r"\\,", re.sub(r"\\not\s*=", "≠", latex))
    latex = re.sub(r"(?<=\d)(\{,\}|\\,)(?=\d{3}(?!\d))", "", latex)
    # What is unseen leaves a mark, which keeps a command apart from the letter after it.
    found = _braced(deque(_lexed(_UNSEEN.sub("\0", latex))), 0)
    depth = 0
    for token in found:
        depth += (token.text in CLOSING) - (token.text in CLOSING.values())
        require_shallow(depth)
    return _with_numbers(_without_breaks(found))


def written(phrase: list[Token]) -> str:
    """Tokens as LaTeX again, for a message."""
    text = "".join(" " * bool(each.gap) + each.text + "\0" for each in phrase)
    text = re.sub(r"(\\[A-Za-z]+)\0(?=\w)", r"\1 ", text).replace("\0", "")
    return re.sub(r"(?<=[_^])\{(.)\}", r"\1", text).replace("<matrix>", r"\begin{pmatrix}").strip()


def outermost(phrase: list[Token], start: int) -> list[int]:
    """The positions from `start` to the end of its bracket, but for those in further brackets."""
    positions, depth = [], 0
    for position in range(start, len(phrase)):
        depth -= phrase[position].text in CLOSING.values()
        if depth < 0:
            break
        positions += [position] * (depth == 0)
        depth += phrase[position].text in CLOSING
    return positions


def parts(phrase: list[Token], *separators: str) -> list[list[Token]]:
    """The stretches between those separators that stand outside all brackets."""
    cuts = [k for k in outermost(phrase, 0) if phrase[k].text in separators]
    return [phrase[start + 1 : end] for start, end in pairwise([-1, *cuts, len(phrase)])]


def require_shallow(depth: int) -> None:
    if depth > _DEEPEST:
        raise IdmError(f"This formula is nested over {_DEEPEST} deep; give its parts names.")


def _lexed(latex: str) -> list[Token]:
    found, gap = [], Gap.NONE
    for text in _TOKEN.findall(latex):
        if text.isspace() or text in _SPACES:
            gap = max(gap, Gap.SOURCE if text.isspace() else Gap.SHOWN)
        elif text not in ("\0", r"\mathit"):
            text = _UPRIGHT.sub(r"\\text{\1}", text)
            text = re.sub(r"^\\text\{([A-Za-z])\}", r"\1", _USUAL.get(text, text))
            found.append(Token(text, gap))
            gap = Gap.NONE
    return found


def _braced(ahead: deque[Token], depth: int) -> list[Token]:
    """The tokens up to the brace that closes this group."""
    found: list[Token] = []
    while ahead and ahead[0].text != "}":
        phrase = _phrase(ahead, depth)
        # x^2_1 is x_1^2.
        if phrase[:1] and phrase[0].text == "^" and ahead and ahead[0].text == "_":
            phrase = _phrase(ahead, depth) + phrase
        found += phrase
    if bool(ahead) != bool(depth):
        raise IdmError("The braces of this formula do not match.")
    return found


def _phrase(ahead: deque[Token], depth: int) -> list[Token]:
    """One token with its arguments, or the contents of a group."""
    require_shallow(depth)
    if not ahead or ahead[0].text == "}":
        raise IdmError("The formula ends too soon; look for an open bracket or a last sign.")
    first = ahead.popleft()
    if first.text == "{":
        inside = _braced(ahead, depth + 1)
        ahead.popleft()
        return [replace(each, gap=max(each.gap, first.gap)) for each in inside[:1]] + inside[1:]
    found = [first]
    if first.text == r"\sqrt" and ahead and ahead[0].text == "[":
        while found[-1].text != "]":
            found += _phrase(ahead, depth + 1)
    if first.text == r"\sqrt" and ahead and ahead[0].text == "(":
        ahead.insert([*outermost([*ahead], 0), 0][1] + 1, Token("}"))
        ahead.appendleft(Token("{"))
    is_pair = first.text in (r"\frac", r"\binom")
    for _ in range(2 if is_pair else bool(_ONE_ARGUMENT.fullmatch(first.text))):
        found += [Token("{"), *_phrase(ahead, depth + 1), Token("}")]
    return found


def _without_breaks(found: list[Token]) -> list[Token]:
    """A new line or a wide space either starts another statement, and is a comma, or is a space."""
    kept: list[Token] = []
    top, in_matrix, has_relation = set(outermost(found, 0)), 0, False
    breaks: list[str] = []
    for position, token in enumerate(found):
        if token.text in _BREAKS and not (in_matrix and token.text in (r"\\", "&")):
            breaks.append(token.text)
            continue
        may_start = breaks and has_relation and position in top
        if may_start and _starts_anew(kept[-1], breaks, found, position):
            kept.append(Token(","))
        kept.append(replace(token, gap=Gap.SHOWN) if breaks else token)
        in_matrix += (token.text == "<matrix>") - (token.text == "</matrix>")
        if position in top:
            is_new = "," in (each.text for each in kept[-2:])
            has_relation = token.text in RELATIONS or (has_relation and not is_new)
        breaks = []
    return kept


def _starts_anew(last: Token, breaks: list[str], found: list[Token], position: int) -> bool:
    joints = (*RELATIONS, r"\cdot", "/", ",")
    if last.text in (*joints, *SIGNS) or found[position].text in joints:
        return False
    ends = (k for k in outermost(found, position) if found[k].text in (*RELATIONS, ",", r"\\"))
    end = next(ends, None)
    if end is None or found[end].text not in RELATIONS:
        return False
    if found[position].text not in SIGNS or found[end - 1].text == "&":
        return True
    if "&" in breaks:
        return False
    raise IdmError(
        f"'{written(found[position:end])}' is ambiguous: it may go on with the line before, or "
        "start an equation. End that line with the sign, or with a comma."
    )


def _with_numbers(found: list[Token]) -> list[Token]:
    """Join the digits of each number."""
    joined: list[Token] = []
    for token, following in zip(found, [*found[1:], Token("")], strict=False):
        is_digit = token.text in "0123456789" or (token.text == "." and following.text.isdecimal())
        if not (is_digit and joined and re.fullmatch(r"[0-9.]+", joined[-1].text)):
            joined.append(token)
        elif token.gap:
            raise IdmError(
                f"'{joined[-1].text} {token.text}' is ambiguous: write one number without a "
                r"space, or a product with \cdot."
            )
        else:
            joined[-1] = replace(joined[-1], text=joined[-1].text + token.text)
    return joined
