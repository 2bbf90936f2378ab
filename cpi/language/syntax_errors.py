"""Lark's syntax errors, put in the language's own words, with the likely mend."""

import re

from lark import UnexpectedInput, UnexpectedToken

from cpi.language.errors import CpiError
from cpi.language.mistakes import Advice, recognise
from cpi.language.source import Pos, Source

# What may come next: the first terminal of each group stands for the group.
_GROUPS = {
    "a process": ["ZERO", "CAPITAL", "NAME", "LPAR"],
    "a number": ["NUMBER", "NAME", "LPAR"],
    "a declaration": ["_DEF"],
    "a name": ["NAME"],
    "a name that starts with a capital": ["CAPITAL"],
    "text in double quotes": ["STRING"],
    "`in`": ["_IN"],
    "`then`": ["_THEN"],
    "`else`": ["_ELSE"],
    "`free`": ["_FREE"],
    "`when`": ["_WHEN"],
    "`on delete`": ["_ON"],
    "`delete`": ["_DELETE"],
    "`only`, `unmentioned` or `usage`": ["_ONLY"],
    "`[` or `column`": ["_COLUMN"],
    "`..`": ["_DOTS"],
    "`<`": ["_LANGLE"],
    "`>`": ["_RANGLE"],
    "`(`": ["LPAR"],
    "`)`": ["RPAR"],
    "`{`": ["LBRACE"],
    "`}`": ["RBRACE"],
    "`]`": ["RSQB"],
    "`=`": ["EQUAL"],
    "`!=`": ["UNEQUAL"],
    "`:`": ["COLON"],
    "`,`": ["COMMA"],
    "`.`": ["DOT"],
    "`|`": ["VBAR"],
}


def explain(error: UnexpectedInput, source: Source) -> CpiError:
    text = source.text
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        offset, found = error.token.end_pos or 0, "the end of the file"
    else:
        offset = error.pos_in_stream or 0
        word = re.compile(r"\w{1,40}|.", re.DOTALL).match(text, offset)
        found = f"`{word[0]}`" if word and word[0].isprintable() else f"the character {text[offset]!a}"
    terminals = error.interactive_parser.accepts()  # type: ignore[no-untyped-call]
    expected = _expected(terminals)
    before, after = re.sub("#.*", "", text[max(0, offset - 200) : offset]), text[offset : offset + 200]
    in_number = not terminals.isdisjoint({"NUMBER", "TIMES"})
    message, hint = recognise(before, after, in_number) or Advice("", _guess(after, expected))
    return CpiError(message or f"expected {_either(expected)}, found {found}", Pos(source, offset), hint)


def _expected(terminals: set[str]) -> list[str]:
    phrases = []
    for phrase, group in _GROUPS.items():
        if group[0] in terminals:
            phrases.append(phrase)
            terminals = terminals - set(group)
    return phrases or (["a comparison"] if "COMPARE" in terminals else [])


def _either(phrases: list[str]) -> str:
    return f"{', '.join(phrases[:-1])} or {phrases[-1]}" if len(phrases) > 1 else "".join(phrases) or "something else"


def _guess(after: str, expected: list[str]) -> str:
    """The hint for an error that is none of the common mistakes."""
    if expected == ["`<`", "`(`"]:
        return "a name alone is not a process: `a<>` sends, `a()` receives, and a call starts with a capital letter"
    if ("`else`" in expected or "`in`" in expected) and after.startswith(("|", "+")):
        return "put parentheses around a process that has `|` or `+` in it"
    if "`else`" in expected:
        return "every `then` needs an `else`: write `else 0` to do nothing"
    if "`|`" in expected and re.match(r"\w", after):
        return "is a `.`, `|` or `+` missing before this?" if "`)`" not in expected else "is a `.`, `|` or `)` missing?"
    if "a declaration" in expected and after.startswith(")"):
        return "this `)` closes nothing: no `(` is open here"
    if "a declaration" in expected:
        return (
            "a declaration starts with def, run, param, data, kind, resource, limit, gc, collector, measure or import"
        )
    return f"is {expected[0]} missing here?" if expected else ""
