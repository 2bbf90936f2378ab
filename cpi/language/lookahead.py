"""The keywords that are also legal names, and the look-ahead that tells the two apart.

`if<x>`, `if(x).P`, `else<x>`, `else(x)` and `choose(x)` talk on channels, and `min` or `len` alone is a parameter.
"""

_GAP = r"(?:\s|#.*+|\u200b|\ufeff|\x1a)*+"  # as one class, these would take long to compile at every start
_NAME = rf"[^\W\dA-ZÀ-ÖØ-ÞΑ-ΩА-Я]\w*+{_GAP}"
_SEND = rf"{_GAP}[<⟨〈]"
_RECEIVE = rf"{_GAP}\({_GAP}(?:{_NAME}(?:,{_GAP}|(?=\))))*+\)"
_EXTREME = rf"m(?:in|ax)(?={_GAP}\()"
_CEIL = rf"ceil(?={_GAP}\()"
_LEN = rf"len(?={_GAP}\()"

# `if (n) + 1 > m then` starts as a receive in a choice does, so the rest of a condition has to be read.
_OPERATOR = r"(?:[<>!]=|[-−+*\/^,<>=≠≤≥]|(?:mod|and|or)\b)"
_OPENING = rf"(?:(?:[-−(]|not\b|{_EXTREME}|{_CEIL}|{_LEN}|\w++{_GAP}\[){_GAP})*+"
_OPERAND = rf"{_OPENING}(?!ifchance\b|ν)(?:[\d._]++(?:[eE][-+]?\d++)?|\w++)(?:{_GAP}[)\]])*+"
_REST_OF_CONDITION = rf"(?:{_GAP}{_OPERATOR}{_GAP}{_OPERAND})*+{_GAP}then\b"

TERMINALS = {
    "<IF>": rf"if\b(?!{_SEND}|{_GAP}\[|{_RECEIVE}(?!{_REST_OF_CONDITION}))",
    "<OTHERWISE>": rf"else\b(?!{_SEND}|{_RECEIVE})",
    "<EXTREME>": _EXTREME,
    "<CEIL>": _CEIL,
    "<LEN>": _LEN,
    "<CHOOSE>": rf"choose(?={_GAP}\({_GAP}{_NAME}in\b)",
}
