import math

import pytest
from hypothesis import given, strategies

from dtreg.render.numbers import format_bound, format_count, format_number, range_formatter


@pytest.mark.parametrize(
    ("number", "bound", "text"),
    [
        (53.901234567, 0, "53.9012"),
        (53.901234567, 0.002, "53.901"),
        (53.901234567, 40, "53.9"),
        (0.1 + 0.2, 0, "0.3"),
        (9.9999999, 1e-6, "10"),
        (-0.0, 0, "0"),
        (-3e-9, 1e-6, "0"),
        (1.25e-12, 1e-18, "1.25e-12"),
        (1234567.89, 0, "1234568"),
        (1e16, 0.01, "1e+16"),
        (2.5, math.inf, "2.5"),
    ],
)
def test_numbers(number, bound, text):
    assert format_number(number, bound) == text


def test_close_values_are_told_apart():
    assert range_formatter(1000000.125, 1000000.5)(1000000.125) == "1000000.125"


@given(strategies.floats(1e-300, 1e300))
def test_a_printed_bound_still_holds(bound):
    assert bound <= float(format_bound(bound)) <= bound * 1.11


def test_counts():
    assert [format_count(n) for n in (1234567, 10**9000)] == ["1,234,567", "1.00e+9000"]
