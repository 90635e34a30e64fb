"""Put what Lark did not expect into the author's terms."""

from collections.abc import Collection, Sequence

from lark import Token

from dtreg.formats.foreign import foreign_format
from dtreg.formats.located import SourceError, line_and_column
from dtreg.formats.source import Source
from dtreg.formats.syntax import Group, Place, start_of
from dtreg.formats.words import MAX_WORD_LENGTH, has_decimal_comma, offset_of
from dtreg.model.errors import unknown_name

UNSUPPORTED = ("obsdd", "costobjective")
_DECLARATIONS = (
    *("action", "dd", "reward", "init", "belief"),
    *("discount", "horizon", "tolerance", "unnormalised"),
)
_A_TREE = "a tree in brackets, such as (0.5) or (x (lo (0)) (hi (1)))"


def group_complaint(
    source: Source, start: int, offset: int, before: Sequence[str | Group], found: Token
) -> SourceError:
    """`found`, at `offset`, cannot follow the items `before` it in the group open at `start`."""
    opener, shown = before[0] if before else source.text[start], _shown(found)
    opened = f"the '{opener}' opened at {_position(source, start)}"
    if found.type == "$END":
        cause = f"unclosed parenthesis: {opened} is still open at the end of the file"
    elif found.type == "STRAY":
        cause = _stray(found)
    elif str(opener) + found in ("(]", "[)"):
        cause = f"found {shown}, but {opened} is not closed"
    elif isinstance(before[-1], Group) and found.type in ("NAME", "NUMBER", "PRIMED"):
        cause = f"unclosed parenthesis: {opened} is not closed before {shown}"
        if found.type == "NUMBER":
            cause += f"; a number in a tree is written ({found})"
        elif suspect := _overfull_branch(before[1:], set()):
            branch = _position(source, offset_of(source.text, Place(start, tuple(suspect[::-1]))))
            cause += f"; the branch at {branch} seems to lack its ')'"
    elif opener == "[":
        cause = f"unexpected {shown}: write [+ TREE ...], [* TREE ...] or [# x' TREE]"
    elif len(before) == 1:
        cause = f"expected a variable, a number or a name after '(', found {shown}"
    elif found.type == "PARSED":
        cause = f"unexpected '(': {opened} holds several words, so it must close after them"
    elif found.type == "_CLOSE" and len(before) == 2 and "," not in str(before[1]):
        cause = f"the test of {before[1]} has no branches"
    else:
        cause = f"unexpected {shown} inside {opened}"
    return SourceError(source, offset, cause)


def declaration_complaint(
    source: Source, found: Token, expected: Collection[str], unclosed: Sequence[Token], last: Token
) -> SourceError:
    """`found` came after `last`, within the `unclosed` blocks and header parentheses."""
    shown, offset = _shown(found), start_of(found)
    if found.type == "$END":
        offset = len(source.text.rstrip())
    inside = unclosed[-1] if unclosed else None
    opened = f"'{inside}' opened at {_position(source, start_of(inside))}" if inside else ""
    at_start = "VARIABLES" in expected or ("DD" in expected and "ACTION" not in expected)
    if at_start and (foreign := foreign_format(source.text)):
        cause = f"this is not the SPUDD format; it looks like {foreign}"
    elif found.type == "STRAY":
        cause = _stray(found)
    elif found.lower() in UNSUPPORTED:
        cause = f"'{found}' is not supported"
    elif "VARIABLES" in expected:
        cause = f"a domain starts with (variables (NAME VALUE ...) ...), but found {shown}"
    elif "OBSERVATIONS" in expected:
        cause = f"expected a declaration, but found '(' and {shown}: is there a ')' too many above?"
    elif inside == "(":
        cause = f"unexpected {shown}: the {opened} is not closed"
        if found == "(" and start_of(last) + len(last) == offset:
            cause = f"a name cannot hold parentheses: found '(' straight after '{last}'"
        elif last == "(":
            cause = f"expected (NAME VALUE ...), found {shown}"
        elif last.type == "VARIABLES":
            cause = f"expected a variable with its values, (NAME VALUE ...), found {shown}"
    elif found in (")", "]"):
        cause = f"this {shown} closes nothing"
    elif last.type in ("DISCOUNT", "TOLERANCE", "HORIZON"):
        cause = f"expected a number after '{last}', found {shown}"
    elif last.type in ("ACTION", "DD"):
        cause = f"expected a name after '{last}', found {shown}"
    elif "PARSED" in expected and not (inside and last.lower() in _DECLARATIONS):
        after = f" after '{last}'" if last else ""
        cause = f"expected {_A_TREE}{after}, found {shown}"
        if inside and last.lower().startswith("end"):
            cause, offset = f"the {opened} must end with 'end{inside.lower()}'", start_of(last)
    elif found in ("(", "[") and last.type == "PARSED":
        cause = "a second tree follows the first: is there a ')' too many before it?"
    elif inside:
        if "PARSED" in expected:
            shown, offset = _shown(last), start_of(last)
        cause = f"found {shown}, but the {opened} has no 'end{inside.lower()}'"
        if found.type == "PRIMED":
            cause = f"a line starts with the variable's plain name: write {found[:-1]}, not {found}"
    elif "ACTION" not in expected:
        cause = f"expected the end of the file after its tree, found {shown}"
    elif found.type == "NAME":
        cause = unknown_name("keyword", found, _DECLARATIONS)
    else:
        cause = f"expected a declaration ({', '.join(_DECLARATIONS)}), found {shown}"
    return SourceError(source, offset, cause)


def _stray(word: str) -> str:
    if len(word) > MAX_WORD_LENGTH:
        return f"a name or number is longer than the limit of {MAX_WORD_LENGTH:,} characters"
    if has_decimal_comma(word):
        word = word.rstrip(",;")
        return (
            f"'{word}' looks like a decimal comma: write {word.replace(',', '.')} for one number, "
            f"or {word.replace(',', ' ')} for two"
        )
    if word[0] in "#%;":
        return f"unexpected '{word[0]}'; comments start with //"
    if word[0] in '"“„':
        return "a quoted name needs some text and a closing quote on the same line"
    odd = next((c for c in word if c in "{},;='\"#%" or not c.isprintable()), word[0])
    shown = f'"{odd}"' if odd.isprintable() else f"the character U+{ord(odd):04X}"
    return f"'{word}' is not a name or a number: it holds {shown}"


def _overfull_branch(items: Sequence[str | Group], seen: set[Group]) -> list[int] | None:
    """The path, innermost step first, to the first (lo TREE) that has swallowed the next branch."""
    trees = [item for item in items if isinstance(item, Group)]
    for position, tree in enumerate(trees):
        if position == 1 and len(tree.children) == 1 and len(trees[0].children) != 1:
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
