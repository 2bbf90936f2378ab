"""The keywords that are also legal names, and the look-ahead that tells the two apart.

`if<x>`, `if(x).P`, `else<x>`, `else(x)` and `choose(x)` talk on channels, and `min` or `len` alone is a parameter.
"""


def _any_number_of(pattern: str) -> str:
    """Repeat a pattern without backtracking. In Python 3.11.2, `(?:…)*+` can end in the wrong place."""
    return f"(?>(?:{pattern})*)"


_GAP = _any_number_of(r"\s|#.*+|\u200b|\ufeff|\x1a")  # as one class, these would take long to compile at every start
_NAME = rf"[^\W\dA-ZÀ-ÖØ-ÞΑ-ΩА-Я]\w*+{_GAP}"
_SEND = rf"{_GAP}[<⟨〈]"
_RECEIVE = rf"{_GAP}\({_GAP}" + _any_number_of(rf"{_NAME}(?:,{_GAP}|(?=\)))") + r"\)"
_EXTREME = rf"m(?:in|ax)(?={_GAP}\()"
_CEIL = rf"ceil(?={_GAP}\()"
_LEN = rf"len(?={_GAP}\()"

# `if (n) + 1 > m then` starts as a receive in a choice does, so the rest of a condition has to be read.
_OPERATOR = r"(?:[<>!]=|[-−+*\/^,<>=≠≤≥]|(?:mod|and|or)\b)"
_OPENING = _any_number_of(rf"(?:[-−(]|not\b|{_EXTREME}|{_CEIL}|{_LEN}|\w++{_GAP}\[){_GAP}")
_CLOSING = _any_number_of(rf"{_GAP}[)\]]")
_OPERAND = rf"{_OPENING}(?!ifchance\b|ν)(?:[\d._]++(?:[eE][-+]?\d++)?|\w++){_CLOSING}"
_REST_OF_CONDITION = _any_number_of(f"{_GAP}{_OPERATOR}{_GAP}{_OPERAND}") + rf"{_GAP}then\b"

TERMINALS = {
    "<IF>": rf"if\b(?!{_SEND}|{_GAP}\[|{_RECEIVE}(?!{_REST_OF_CONDITION}))",
    "<OTHERWISE>": rf"else\b(?!{_SEND}|{_RECEIVE})",
    "<EXTREME>": _EXTREME,
    "<CEIL>": _CEIL,
    "<LEN>": _LEN,
    "<CHOOSE>": rf"choose(?={_GAP}\({_GAP}{_NAME}in\b)",
}
