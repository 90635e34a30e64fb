"""Put what Lark did not expect into the author's terms."""

import re
from collections.abc import Sequence

from lark import Token

from dtreg.formats.spudd.parsing.rows import Row
from dtreg.formats.spudd.parsing.syntax import Group, Place, Trail, start_of
from dtreg.formats.spudd.parsing.words import MAX_WORD_LENGTH, has_decimal_comma, offset_of
from dtreg.formats.text.located import SourceError, line_and_column
from dtreg.formats.text.source import Source
from dtreg.runtime.errors import unknown_name

UNSUPPORTED = ("costobjective",)
FUNCTIONS = ("REWARD", "INIT", "TERMINAL", "FINAL")
_DECLARATIONS = (
    *("action", "dd", "reward", "terminal", "final", "init", "belief", "measure"),
    *("discount", "horizon", "average", "giveup", "tolerance", "scope", "unnormalised"),
)
_SECOND_TREE = "a second tree follows the first: is there a ')' too many before it?"
_A_TREE = "a tree in brackets, such as (0.5) or (x (lo (0)) (hi (1)))"
_SNIFFED = 20_000
_FORMATS = (
    (r"\A\s*(domain|instance|non-fluents)\s+[\w-]+\s*\{", "RDDL"),
    (r"^[ \t]*\(\s*define\s*\(\s*(domain|problem)\b", "PPDDL or PDDL"),
    (r"\A\s*(mdp|dtmc|ctmc|pomdp|pta|smg|nondeterministic|probabilistic)\b", "a PRISM model"),
    (r"^[ \t]*endmodule\b", "a PRISM model"),
    (r"^[ \t]*(states|actions|values)[ \t]*:", "Cassandra's flat MDP or POMDP format"),
    (r"\A\s*<[?!\w]", "XML or HTML"),
    (r"\A\s*(\{\s*\"|\[\s*\{)", "JSON, such as a saved solution"),
    (r"\Aversion https://git-lfs", "a Git LFS pointer; fetch the file with git lfs pull"),
)


def group_complaint(
    source: Source, start: int, offset: int, before: Sequence[str | Group], found: Token
) -> SourceError:
    """`found`, at `offset`, cannot follow the items `before` it in the group open at `start`."""
    opener, shown = before[0] if before else source.text[start], _shown(found)
    opened = f"the '{opener}' opened at {_position(source, start)}"
    if found.type == "$END":
        cause = f"unclosed parenthesis: {opened} is still open at the end of the file"
        cause += _suspect(source, start, before)
    elif found.type == "STRAY" or found.startswith("/*"):
        cause = _stray(found)
    elif str(opener) + found in ("(]", "[)"):
        cause = f"unclosed parenthesis: {opened} is not closed before {shown}"
        cause += _suspect(source, start, before)
    elif isinstance(before[-1], Group) and found.type in ("NAME", "NUMBER", "PRIMED", "QUOTED"):
        cause = f"unclosed parenthesis: {opened} is not closed before {shown}"
        if found.type == "NUMBER":
            cause += f"; a number in a tree is written ({found})"
        else:
            cause += _suspect(source, start, before)
    elif opener == "[":
        cause = f"unexpected {shown}: write [+ TREE ...], [* TREE ...] or [# x' TREE]"
    elif found.type == "_BAR" or str(before[-1]).endswith("|") or "|" in before:
        cause = f"unexpected {shown}: a branch for several values is written (a | b TREE)"
    elif len(before) == 1:
        cause = f"expected a variable, a number or a name after '(', found {shown}"
    elif found.type == "PARSED":
        cause = f"unexpected '(': {opened} holds several words, so it must close after them"
        cause += "; a branch for several values is written (a | b TREE)"
    elif found.type == "_CLOSE" and len(before) == 2 and "," not in str(before[1]):
        cause = f"the test of {before[1]} has no branches"
    else:
        cause = f"unexpected {shown} inside {opened}"
    return SourceError(source, offset, cause)


def declaration_complaint(source: Source, found: Token, trail: Trail) -> SourceError:
    """`found` cannot stand outside trees after the tokens of `trail`."""
    offset = len(source.text.rstrip()) if found.type == "$END" else start_of(found)
    inside = trail.unclosed[-1] if trail.unclosed else None
    at_start = trail.last.type == "START" or (trail.before_last.type, trail.last) == ("START", "(")
    if at_start and (foreign := foreign_format(source.text)):
        cause = f"this is not the SPUDD format; it looks like {foreign}"
    elif found.type == "STRAY" or found.startswith("/*"):
        cause = _stray(found)
    elif found.type == "UNSUPPORTED":
        cause = f"'{found}' is not supported"
    elif not trail.bare_tree and (at_start or (trail.last.type == "VARIABLES" and not inside)):
        cause = f"a domain starts with (variables (NAME VALUE ...) ...), but found {_shown(found)}"
    elif trail.last.type == "MEASURE":
        cause = (
            f"expected a name after '{trail.last}', as in measure spend (5), found {_shown(found)}"
        )
    elif trail.before_last.type == "MEASURE":
        cause = f"expected {_A_TREE} after the measure '{trail.last}', found {_shown(found)}"
    elif inside is None:
        cause = _between_declarations(found, trail)
    elif inside == "(":
        cause = _in_header(source, found, trail)
    else:
        cause = _in_block(
            found, trail, _opened(source, inside), f"end{inside.lower()}".replace("obsdd", "dd")
        )
    return SourceError(source, offset, cause)


def _between_declarations(found: Token, trail: Trail) -> str:
    last, shown = trail.last, _shown(found)
    if found in (")", "]"):
        return f"this {shown} closes nothing"
    if trail.bare_tree:
        if last.type != "PARSED":
            return f"expected {_A_TREE}, found {shown}"
        return _SECOND_TREE if found == "(" else f"expected the end of the file, found {shown}"
    if last.type in ("DISCOUNT", "TOLERANCE", "HORIZON", "GIVEUP"):
        return f"expected a number after '{last}', found {shown}"
    if last.type == "SCOPE":
        return f"expected 'reachable' or 'all' after '{last}', found {shown}"
    if found.lower() in ("cost", "requires"):
        return f"{shown} belongs inside an action, before its 'endaction'"
    if found.type == "INTERMEDIATES":
        return "intermediates are declared in brackets: (intermediates (NAME VALUE ...) ...)"
    if last.type in FUNCTIONS:
        return f"expected {_A_TREE} after '{last}', found {shown}"
    if found.type == "NAME":
        return unknown_name("keyword", found, _DECLARATIONS)
    return f"expected a declaration ({', '.join(_DECLARATIONS)}), found {shown}"


def _in_header(source: Source, found: Token, trail: Trail) -> str:
    last, shown = trail.last, _shown(found)
    names_list = last.lower() in ("variables", "intermediates", "observations")
    if names_list and found == "(" == trail.before_last and len(trail.unclosed) > 1:
        return f"the {_opened(source, trail.unclosed[0])} is not closed before '({last}'"
    unclosed = f"the {_opened(source, trail.unclosed[-1])} is not closed"
    if last == "(" and len(trail.unclosed) == 1 and trail.before_last.type != "VARIABLES":
        return f"expected a declaration, but found '(' and {shown}: is there a ')' too many above?"
    if found == "(" and start_of(last) + len(last) == start_of(found) and last != "(":
        return f"a name cannot hold parentheses: found '(' straight after '{last}'; quote it"
    expected = f"expected a variable and its values, (NAME VALUE ...), found {shown}"
    if found == ")":
        return expected
    if last.type in ("_OPEN", "VARIABLES", "INTERMEDIATES", "OBSERVATIONS"):
        return f"{expected}; {unclosed}"
    return f"unexpected {shown}: {unclosed}"


def _in_block(found: Token, trail: Trail, opened: str, end: str) -> str:
    last, shown = trail.last, _shown(found)
    if found in (")", "]"):
        return f"this {shown} closes nothing"
    if trail.unclosed[-1].type == "OBSDD" and last.type != "PARSED":
        return f"unexpected {shown}: write obsdd NAME OBSERVATION TREE enddd"
    if last.type in ("ACTION", "DD"):
        return f"expected a name after '{last}', found {shown}"
    if last.type in ("NAME", "QUOTED") and trail.before_last.type != "ACTION":
        return f"expected {_A_TREE} after '{last}', found {shown}"
    if found.type == "PRIMED":
        return f"a line starts with a plain name: write {found[:-1]}, not {found}"
    if found in ("(", "["):
        return _SECOND_TREE if last.type == "PARSED" else "expected a variable before this tree"
    return f"found {shown}, but the {opened} has no '{end}'"


def _opened(source: Source, token: Token) -> str:
    return f"'{token}' opened at {_position(source, start_of(token))}"


def _stray(word: str) -> str:
    if len(word) > MAX_WORD_LENGTH:
        return f"a name or number is longer than the limit of {MAX_WORD_LENGTH:,} characters"
    if has_decimal_comma(word):
        word = word.rstrip(",;")
        return (
            f"'{word}' looks like a decimal comma: write {word.replace(',', '.')} for one number, "
            f"or {word.replace(',', ' ')} for two"
        )
    if word.startswith("/*"):
        return "this comment has no closing */"
    if word[0] in "#%;":
        return f"unexpected '{word[0]}'; comments start with //"
    if word[0] in '"“„':
        return "a quoted name needs some text and a closing quote on the same line"
    odd = next((c for c in word if c in "{},;='\"#%" or not c.isprintable()), word[0])
    shown = f'"{odd}"' if odd.isprintable() else f"the character U+{ord(odd):04X}"
    return f"'{word}' is not a name or a number: it holds {shown}"


def _suspect(source: Source, start: int, items: Sequence[str | Group]) -> str:
    path = _overfull_branch(items[1:], set())
    if not path:
        return ""
    branch = _position(source, offset_of(source.text, Place(start, tuple(path[::-1]))))
    return f"; the branch at {branch} seems to lack its ')'"


def _overfull_branch(items: Sequence[str | Group], seen: set[Group]) -> list[int] | None:
    """The path, innermost step first, to the first (lo TREE) that has swallowed the next branch."""
    groups = [item for item in items if isinstance(item, Group)]
    trees = [group.in_full() if isinstance(group, Row) else group for group in groups]
    in_sum = items[0] in ("+", "*") if items else False
    for position, tree in enumerate(trees):
        if position == 1 and len(tree.children) == 1 != len(trees[0].children) and not in_sum:
            return []
        if tree not in seen:
            seen.add(tree)
            path = _overfull_branch([*tree.words, *tree.children], seen)
            if path is not None:
                path.append(len(items) - len(trees) + position)
                return path
    return None


def _shown(token: Token) -> str:
    return "the end of the file" if token.type == "$END" else f"'{token[:60]}'"


def _position(source: Source, offset: int) -> str:
    line, column = line_and_column(source, offset)
    return f"line {line}, column {column}"


def foreign_format(text: str) -> str | None:
    """What a text that does not start as SPUDD seems to be."""
    head = re.sub(r"(?s:/\*.*?(?:\*/|\Z))|//.*", "", text[:_SNIFFED])
    for pattern, description in _FORMATS:
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            return description
    return None
