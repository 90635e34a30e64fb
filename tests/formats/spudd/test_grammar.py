from lark import Lark

from dtreg.formats.spudd.parsing import groups
from dtreg.formats.text.grammars import grammar_text, load_or_build
from tests.formats.spudd.reading import read, small


def test_the_grammar_alone_parses_the_examples(domains):
    parser = Lark(grammar_text("spudd"), parser="lalr", start="domain")
    for path in domains.glob("*.txt"):
        text = path.read_text()
        assert len(list(parser.parse(text).find_data("action"))) == len(read(text).actions)


def test_each_shape_of_group_is_parsed_once(monkeypatch):
    parsed = []
    parse_tokens = groups.parse_tokens
    monkeypatch.setattr(groups, "parse_tokens", lambda *a: parsed.append(a) or parse_tokens(*a))
    read(small("\n".join(f"action a{i} y (z (0.{i}){' ' * i}(0)) endaction" for i in range(50))))
    assert len(parsed) == 2


def test_saved_tables_are_only_a_shortcut(tmp_path):
    def parses(path):
        parser = load_or_build(grammar_text("spudd"), str(path), start="group")
        return parser.parse("(1)").children == ["1"]

    tables = tmp_path / "cache" / "tables"
    assert parses(tables)
    saved = tables.stat().st_ino
    assert parses(tables)
    assert tables.stat().st_ino == saved
    tables.write_bytes(tables.read_bytes()[:100])
    assert parses(tables)
    assert parses(tables / "under a file")
