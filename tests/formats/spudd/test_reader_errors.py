"""In each text, @ marks where the error must point."""

import pickle

import pytest

from tests.formats.spudd.reading import HEADER, read, refusal, small

DECLARATIONS = [
    ("action go @yy (1 0) endaction", "unknown variable 'yy'; did you mean 'y'"),
    ("reward (@zz (on (1)) (off (0)))", "did you mean 'z'"),
    ("reward (x (lo (1)) (@mdi (0)))", "unknown value 'mdi' of 'x'; did you mean 'mid'"),
    ("reward (y (yes (@w (1) (2))) (no (0)))", "unknown variable 'w'"),
    ("reward (y (@w (1) (2)) (0))", "unknown variable 'w'"),
    ("dd bonus (1) enddd reward (@bonsu)", "did you mean 'bonus'"),
    ("dd a (@a) enddd", "a dd comes before its use"),
    ("action go x (@SAMEw) endaction", "unknown dd 'SAMEw'"),
    ("@rewrad (1)", "did you mean 'reward'"),
    ("action a endaction action @a endaction", "duplicate action 'a'"),
    ("dd a (1) enddd dd @a (2) enddd", "duplicate dd 'a'"),
    ("reward (1) @reward (2)", "duplicate reward"),
    ("init (1) @belief endbelief", "duplicate start distribution"),
    ("action go y (1) @y (0) endaction", "duplicate line for 'y'"),
    ("action go cost (1) @cost (1) endaction", "duplicate line for 'cost'"),
    ("reward (y (yes (1)) (@yes (0)))", "duplicate branch 'yes'"),
    ("reward @(x (1) (2))", "needs 3 branches"),
    ("reward (x (hi (1)) @(2) (3))", "has no label"),
    ("reward (x @(lo 1) (mid 2) (hi 3))", "a branch is written (lo (1))"),
    ("reward (y (yes (1) @(no (2))))", "is a ')' missing?"),
    ("reward @(1 2)", "expected one number"),
    ("action go x @(0.5 0.5) endaction", "expected 3 probabilities"),
    ("action go x @(0.5) endaction", "expected 3 probabilities"),
    ("action go y (0.5 0.5) x (z (on (1 0 0))\n (off @(0.5 0.5))) endaction", "expected 3"),
    ("action go y @(1.5 -0.5) endaction", "-0.5 is negative"),
    ("action go y @(-0.5) endaction", "-0.5 is negative"),
    ("action go y @(1.5) endaction", "greater than 1"),
    ("action go y @(nan 1) endaction", "not a finite number"),
    ("reward @(1e999)", "not a finite number"),
    ("reward (@-inf)", "not a finite number"),
    ("action go y @[* (1e200 1) (1e200)] endaction", "not a finite number"),
    (
        "action go x (y (yes (1 0 0)) (no (z' (on (1 0 0)) (off @(0.5 0.4 0))))) endaction",
        "action 'go', variable 'x', branch y = no, z' = off: the probabilities sum to 0.9,",
    ),
    ("dd d (y (yes (1 0 0))\n(no @(x' (lo (0.997))))) enddd action go x (d) endaction", "0.997"),
    ("action go y @(z (on (0.5 0.5))) endaction", "branch z = off: the branch is missing"),
    ("unnormalised action go y @(0 0) endaction", "all the weights are 0"),
    ("unnormalised action go x (y (yes (1 2 3)) (no @(0))) endaction", "all the weights are 0"),
    ("unnormalised action go y @(z (on (3))) endaction", "missing, so all the weights are 0"),
    ("action go y @(y' (yes (1 0)) (no (0 1))) endaction", "y' -> y'"),
    ("action go @y (z' (1) (0)) z (y' (1) (0)) endaction", "y' -> z' -> y'"),
    ("reward (x (1) (2) @(y' (1) (0)))", "primed variable y'"),
    ("dd d @(SAMEy) enddd action go requires [+ (1) (d)] endaction", "requires of action 'go'"),
    ("init (y (1) @(-1))", "negative weight"),
    ("init @[* (y (1) (2)) (z (0) (0))]", "every state has weight 0"),
    ("belief x @(0 0 0) endbelief", "every state has weight 0"),
    ("belief y @(2 -1) endbelief", "negative weight"),
    ("horizon @2.5", "whole number"),
    ("horizon @1e999", "whole number"),
    ("tolerance @0", "positive"),
    ("action go y (@0,9 0,1) endaction", "decimal comma"),
    ("unnormalised action go y (@0,9) endaction", "decimal comma"),
    ("action go y (@0,1) endaction", "decimal comma"),
    ("action go x (1 @0,0) endaction", "decimal comma"),
    ("action go y (@0,5, 0,5) endaction", "decimal comma"),
    ("reward (@−1,5)", "decimal comma"),
    ("tolerance @0,1", "decimal comma"),
    ("action go @0,1 endaction", "decimal comma"),
    ("(@observations (o a b))", "--fully-observable"),
    ("action go @observe endobserve endaction", "POMDP"),
    ("@discount (0.9)", "a discount tree is not supported"),
    ("@obsdd o p (1) enddd", "--fully-observable"),
    ("obsdd o @(1) enddd", "write obsdd NAME OBSERVATION TREE enddd"),
    ("@/* a comment", "no closing */"),
    ("/* two\nlines */ @rewrad (1)", "did you mean 'reward'"),
    ("@costobjective", "'costobjective' is not supported"),
    ("action go @costobjective (1) endaction", "'costobjective' is not supported"),
    ("reward (y (yes (1)) (no (0))\n@init (1)", "'(' opened at line 2, column 8 is not closed"),
    ("reward (y (yes (1) (no (0)))\n@init (1)", "the branch at line 2, column 11"),
    ("reward [+ (y (1) (0)@]", "'(' opened at line 2, column 11 is not closed"),
    ("reward (1)@)", "closes nothing"),
    ("action go y (z (on (1))) @(off (0))) endaction", "')' too many"),
    ("action go y (1)\n@action b endaction", "has no 'endaction'"),
    ("dd a (1) enddd @rewrad (1)", "did you mean 'reward'"),
    ("action go @(1) endaction", "expected a variable"),
    ("action go y (1) reward (1) @discount 0.5", "has no 'endaction'"),
    ("reward (y (1)) (@no (0))", "')' too many"),
    ("dd a (1) @action b endaction", "has no 'enddd'"),
    ("action go @y' (1) endaction", "write y, not y'"),
    ("action go cost @1 endaction", "expected a tree in brackets"),
    ("reward [@- (1) (2)]", "[+ TREE ...]"),
    ("reward (@)", "after '('"),
    ("@# a comment", "comments start with //"),
    ('action @"go endaction', "closing quote"),
    ("action @g\x1b[2Jo endaction", "U+001B"),
]

WHOLE_FILES = [
    (HEADER + "discount 0.9@\n", "no action"),
    (HEADER + "action a endaction@", "neither a discount nor a horizon"),
    (HEADER + "action a endaction discount @1.5", "between 0 and 1"),
    (HEADER + "action a endaction discount @1", "needs a horizon"),
    (HEADER + "action a endaction discount@", "expected a number"),
    (HEADER + "action a y (1)@\n", "'action' opened at line 2, column 1 has no 'endaction'"),
    (HEADER + "reward @(y (yes (1)) (no (0))\n\n", "still open at the end of the file"),
    (small("", "(@variables)"), "no variable"),
    (small("", "(variables (a b) (@a c))"), "duplicate variable 'a'"),
    (small("", "(variables (a b @b))"), "duplicate value 'b'"),
    (small("", "(variables (@a))"), "has no values"),
    (small("", "(variables (a f@(1) g))"), "cannot hold parentheses"),
    ("(variables (a b c)\n@action a endaction", "'(' opened at line 1, column 1 is not closed"),
    ("\n(variables\n@action a endaction", "'(' opened at line 2, column 1 is not closed"),
    ("\n(variables (a b c)\n(observations @(o p q))", "opened at line 2, column 1 is not closed"),
    ("\n(variables (a b c)\n(intermediates@(u p q))", "opened at line 2, column 1 is not closed"),
    (HEADER + "(intermediates\n@action a endaction", "opened at line 2, column 1 is not closed"),
    (small("", f"(variables (a {' '.join(map(str, range(99)))}\n @7 x y))"), "duplicate value '7'"),
    (small("action a @cost (0.5) endaction", "(variables (cost a b))"), "ambiguous"),
    (small("action a a (@abc) endaction", "(variables (a bc d) (ab c d))"), "ambiguous"),
    ("// nothing here@\n", "a domain starts with (variables"),
    ("// planning\n@domain lamp {\n pvariables {};\n}", "RDDL"),
    ("@;; blocks\n(define (domain blocks))", "PPDDL"),
    ("(@define (domain blocks))", "PPDDL"),
    ("@mdp\nmodule m\n s : [0..1];\nendmodule", "PRISM"),
    ('@{"schema": 1}', "JSON"),
]


@pytest.mark.parametrize(("body", "cause"), DECLARATIONS)
def test_faulty_declarations(body, cause):
    assert cause in refusal(small(body)).cause


@pytest.mark.parametrize(("text", "cause"), WHOLE_FILES)
def test_faulty_files(text, cause):
    assert cause in refusal(text).cause


def test_the_message_shows_the_line_and_a_caret():
    assert str(refusal(small("\treward (y (1) @(2 3))"))).splitlines() == [
        "d.txt:2:16: reward: expected one number, not 2",
        "   reward (y (1) (2 3))",
        "                 ^",
    ]


def test_a_long_line_is_cut_around_the_caret():
    _, shown, caret = str(refusal(small(f"reward [+ {'(1) ' * 99}(@q){' (1)' * 99}]"))).split("\n")
    assert len(shown) < 110
    assert shown[caret.index("^")] == "q"


def test_text_that_was_fine_earlier_is_blamed_where_it_is_wrong():
    body = "action a y (z (0.5 0.5) (1 0)) endaction\naction b x (z\n@(0.5  0.5) (1 0)) endaction"
    assert "action 'b'" in refusal(small(body)).cause


def test_an_effect_cannot_read_an_observation():
    text = small("(observations (o a b)) action go y @(o' (1) (0)) endaction")
    assert "observation 'o'" in refusal(text, fully_observable=True).cause


def test_an_error_can_cross_a_process_boundary():
    with pytest.raises(ValueError, match="reward") as caught:
        read(small("reward (1 2)"))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
