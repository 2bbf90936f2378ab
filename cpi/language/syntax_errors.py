"""Lark's syntax errors, put in the language's own words, with the likely mend."""

import re

from lark import UnexpectedInput, UnexpectedToken

from cpi.language.errors import CpiError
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

# Common mistakes: a pattern for the text before the error, one for the text from it on, the mend.
_MENDS = (
    (r"\b(def|kind)\s+$", r"[a-z]", "definitions and kinds start with a capital letter"),
    (
        r"\b(param|limit|new|nu|collector|measure|mark\s*\()\s*$",
        r"[A-Z]",
        "names, parameters, marks, measures and collectors start with a small letter",
    ),
    (r"[<(,]\s*$", r"[A-Z0-9]", "only names can be passed, and they start with a small letter"),
    (r"\b[A-Z]\w*\s*$", r"<", "a channel's name starts with a small letter"),
    (r"\b[A-Z]\w*\s*(\([^()]*\))?\s*$", r"\.", "nothing can follow a call: move the rest into the definition"),
    (r"\)\s*$", r"\.", "only a prefix can be followed by a dot"),
    (r"[\w)]\s*$", r"%\s*\w+\s*([-+*/)\]=<>!]|then\b)", "a remainder is `mod`"),
    (r"", r"//|/\*|--|%", "a comment starts with `#`"),
    (r"", r";", "there are no semicolons: `.` is sequence and `|` is parallel"),
    (r"=$", r"=", "equality is a single `=`"),
    (r"\b(import|gc)\s+$", r"", "put it in double quotes"),
    (r"\w$", r"[!?](?!=)", "`a<x>` sends and `a(x)` receives"),
    (r"\bwhen\b[^{}]*$", r"or\b", "conditions join with `and`; for `or`, write a second `free`"),
    (r"\*$", r"\*", "a power is `^`"),
    (r"\belse\s*$", r"\.", "`else` takes no dot: write `P + else Q`"),
    (r"", r"&&|\|\|", "conditions join with `and` and `or`"),
    (r"", "[\u0304\u0305]", "a send needs no bar: write `a<x>`"),
    (r"\bif\b[^.|]*[<>=][^.|]*$", r"[<>=]", "compare two numbers at a time: `a < b and b < c`"),
    (r"\d$", r",\d", "a decimal point is a dot"),
    (r"\d$", r"[a-z]", "numbers have no unit, and a product needs `*`"),
    (
        r"([.|+=]|\bin|\bthen|\belse)\s*(def|run|param|kind|limit|import|gc)\s+$",
        r"",
        "the process before this line is unfinished",
    ),
    (r"(^|\n)\s*$", r"[A-Z]\w*\s*(\([^()]*\))?\s*=", "a definition starts with `def`"),
    (r"\b(mark|delay|tau|new|nu|idle|repeat|spawn)\s*$", r"<", "this is a keyword: choose another name"),
)


def explain(error: UnexpectedInput, source: Source) -> CpiError:
    text = source.text
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        offset, found = error.token.end_pos or 0, "the end of the file"
    else:
        offset = error.pos_in_stream or 0
        word = re.compile(r"\w{1,40}|.", re.DOTALL).match(text, offset)
        found = f"`{word[0]}`" if word and word[0].isprintable() else f"the character {text[offset]!a}"
    expected = _expected(error.interactive_parser.accepts())  # type: ignore[no-untyped-call]
    return CpiError(
        f"expected {_either(expected)}, found {found}", Pos(source, offset), _mend(source, offset, expected)
    )


def _expected(terminals: set[str]) -> list[str]:
    phrases = []
    for phrase, group in _GROUPS.items():
        if group[0] in terminals:
            phrases.append(phrase)
            terminals = terminals - set(group)
    return phrases or (["a comparison"] if "COMPARE" in terminals else [])


def _either(phrases: list[str]) -> str:
    return f"{', '.join(phrases[:-1])} or {phrases[-1]}" if len(phrases) > 1 else "".join(phrases) or "something else"


def _mend(source: Source, offset: int, expected: list[str]) -> str:
    before = re.sub("#.*", "", source.text[max(0, offset - 200) : offset])
    after = source.text[offset : offset + 200]
    if (call := re.search(r"\b([A-Z]\w*)\(([\w\s,]*)$", before)) and (rest := re.match(r"[-+*/^\d][^()]*\)", after)):
        return _in_brackets(call[1], call[2] + rest[0][:-1])
    for behind, ahead, mend in _MENDS:
        if re.search(behind, before) and re.match(ahead, after):
            return mend
    if expected == ["`<`", "`(`"]:
        return "a name alone is no process: `a<>` sends, `a()` receives, and a call starts with a capital"
    if ("`else`" in expected or "`in`" in expected) and after.startswith(("|", "+")):
        return "put parentheses around a process that has `|` or `+` in it"
    if "`|`" in expected and re.match(r"\w", after):
        return "is a `.`, `|` or `+` missing before this?" if "`)`" not in expected else "is a `.`, `|` or `)` missing?"
    if "a declaration" in expected and after.startswith(")"):
        return "no `(` is open here"
    if "a declaration" in expected:
        return "a declaration starts with def, run, param, kind, limit, gc, collector, measure or import"
    return f"is {expected[0]} missing here?" if expected else ""


def _in_brackets(name: str, arguments: str) -> str:
    parts = [part.strip() for part in arguments.split(",")]
    names = ", ".join(part for part in parts if part.isidentifier())
    numbers = ", ".join(part for part in parts if not part.isidentifier())
    return (
        f"only names are passed in parentheses; a number goes in brackets: `{name}[{numbers}]{names and f'({names})'}`"
    )
