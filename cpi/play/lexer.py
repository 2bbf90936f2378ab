"""The highlighter of the model language, for Pygments and for the editor."""

from __future__ import annotations

from typing import Any, ClassVar

from pygments.lexer import RegexLexer, bygroups, include
from pygments.token import Comment, Error, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

_groups: Any = bygroups  # its stub has no types

_CAPITAL = r"[A-ZÀ-ÖØ-ÞΑ-ΩА-Я]\w*"
_NAME = r"[^\W\d]\w*"
# As in the grammar, a keyword is one only where it can stand: `limit<x>` and `else(x)` talk on channels.
_NO_SEND = r"(?!\s*[<⟨〈])"
_NO_RECEIVE = r"(?!\s*\(\s*(?:[a-z_]\w*\s*(?:,\s*[a-z_]\w*\s*)*)?\)(?!\s*(?:then|and|or|mod)\b|\s*[-*/^<>=!]))"
_NO_NAME = r"(?!\s*[,>⟩〉)\]=])"


class CpiLexer(RegexLexer):
    """A Pygments lexer for models in the controlled π-calculus."""

    name = "Controlled π-calculus"
    aliases: ClassVar[list[str]] = ["cpi", "controlled-pi"]
    filenames: ClassVar[list[str]] = ["*.cpi"]
    mimetypes: ClassVar[list[str]] = ["text/x-cpi"]

    tokens: ClassVar[dict[str, list[Any]]] = {
        "gap": [(r"[\s\u200b\ufeff\x1a]+", Whitespace), (r"#[^\n]*", Comment.Single)],
        "root": [
            include("gap"),
            (
                r"(collector)(\s+)(\w+)(\s*)(\{)",
                _groups(Keyword.Declaration, Whitespace, Name, Whitespace, Punctuation),
                "rules",
            ),
            (r"(?:import|gc)(?=\s*[\"“])|(?:param|data|kind|resource|limit|measure|def)(?=\s+\w)", Keyword.Declaration),
            (rf"run\b{_NO_SEND}{_NO_RECEIVE}{_NO_NAME}", Keyword.Declaration),
            (rf"(?:if|else|then|in)\b{_NO_SEND}{_NO_RECEIVE}{_NO_NAME}", Keyword),
            (rf"choose(?=\s*\(\s*{_NAME}\s+in\b)|column(?=\s*\(\s*[\"“])", Keyword),
            (r"(?<=[\w)\]]\s)(?<!\bin\s)(?<!\bmod\s)weight(?=\s+(?!in\b|then\b|mod\b)[\w(.])", Keyword),
            (rf"(?<=[\w)\]}}]\s)(?:within(?=\s+(?!in\b)[\w⊙])|fifo\b{_NO_SEND}{_NO_RECEIVE}{_NO_NAME})", Keyword),
            (r"(delay)(\s*\(\s*)(\w+)(?=\s*\()", _groups(Keyword, Punctuation, Name.Builtin)),
            (r"(?:tau|τ|mark|delay|finali[sz]er?|idle|repeat|new|nu|spawn|ifnull|ifchance)\b|ν", Keyword),
            (r"since(?=\s+[^\W\d])|delete(?=\s*[<⟨〈])", Keyword),
            include("common"),
        ],
        "rules": [
            include("gap"),
            (r"\}", Punctuation, "#pop"),
            (r"(?:free|on|delete|when|only|unmentioned|usage|finali[sz]er?)\b", Keyword),
            include("common"),
        ],
        "common": [
            (rf"(?:and|or|not|mod)\b{_NO_SEND}{_NO_NAME}", Operator.Word),
            (r"(?:min|max|ceil|len)(?=\s*\()", Name.Builtin),
            (r"null\b|⊙", Keyword.Constant),
            (r'"[^"\n]*"|“[^”\n]*”', String),
            (_CAPITAL, Name.Class),
            (_NAME, Name),
            (r"\.\.|…|!=|[-−+*/^|!=≠≤≥]", Operator),
            (r"(?:\d+(?:_\d+)*(?:\.(?!\.)\d*)?|(?<![>⟩〉)\w])\.\d+)(?:[eE][-+]?\d+)?", Number),
            (r"[.,:()\[\]{}<>⟨⟩〈〉]", Punctuation),
            (r".", Error),
        ],
    }
