import math

import numpy as np
import pytest

from tensorepi.scenario.arithmetic import Arithmetic

NAMES = {"a": 2.0, "b": 0.5, "age": np.array([10.0, 40, 70]), "sex": np.array(["f", "m", "f"])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 1 - a * 3 / 4\n + b", 0),
        ("-a ** 2", -4),
        ("2 ** 3 ** 2", 512),
        ("a ** -1", 0.5),
        ("7 // a + 7 % 4", 6),
        ("min(3, a, b) + max(a, 1e1)", 10.5),
        ("exp(b) - log(a) + sqrt(9)", math.exp(0.5) - math.log(2) + 3),
        ("floor(1.7) + 10 * ceil(1.2) + 100 * round(2.6) + abs(-b)", 321.5),
        ("sin(b) / cos(b)", math.tan(0.5)),
        ("(a > 1) + (b < 1) - (a == b)", 2),
        ("18 <= age < 70", [0, 1, 0]),
        ("age > 18 and not sex == 'm' or age == 10", [1, 0, 1]),
        ("a if sex != 'f' else b", [0.5, 2, 0.5]),
        ("9 ** 9 ** 9 ** 9", math.inf),
    ],
)
def test_values(text, expected):
    assert Arithmetic.parse(text).evaluate(NAMES.__getitem__) == pytest.approx(expected)


def test_functions_and_text_are_not_names():
    assert Arithmetic.parse("max(a, exp(b)) * (sex == 'c')").names == {"a", "b", "sex"}


@pytest.mark.parametrize(
    "text",
    [
        *("__import__('math').pi", "print(1)", "a.real", "a[0]", "lambda: 1", "[a for a in b]"),
        *("(a := 1)", "a; b", "f'{a}'", "'a' * 3", "None", "1j", "a in b", "a << 2", ""),
        *("exp(1, 2)", "exp(x=1)", "min(1)", "max(*a, 1)", "1e999", "-" * 100 + "1", "(" * 1999),
        "1" + " " * 2000,
    ],
    ids=lambda text: text[:20],
)
def test_code_is_refused(text):
    with pytest.raises(ValueError, match="arithmetic"):
        Arithmetic.parse(text)


@pytest.mark.parametrize(
    ("text", "mend"),
    [("a ^ 2", "power with"), ("a > 1 & b", "`and`"), ("sex = 'f'", "=="), ("0,5", "a point")],
)
def test_other_notations_get_their_mend(text, mend):
    with pytest.raises(ValueError, match=mend):
        Arithmetic.parse(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("class == 3", 1),
        ("2 * lambda + for", 9),
        ("`home region` + `a.b`", 6),
        ("'class' == 'class'", 1),
    ],
)
def test_any_word_but_its_own_is_a_name_and_in_backticks_anything_is(text, expected):
    assert Arithmetic.parse(text).evaluate(lambda _: 3.0) == expected


def test_arithmetic_is_split_at_its_ratios():
    whole, parts = Arithmetic("100 * min((a + `b c`) / (2 * n), 1) + a / size").ratios({"a", "n"})
    values = {"a": 1.0, "b c": 2.0, "n": 6.0, "size": 4.0}
    found = [each.evaluate(values.get) for each in parts]
    assert found == [100, 3, 12, 1, 0.25]
    assert whole.evaluate(lambda number: found[int(number)]) == 25.25


@pytest.mark.parametrize(
    "text",
    [
        "max(" + "a/b," * 450 + "1)",
        "a / b + max(" + "a," * 900 + "1)",
        r"""a / b + ('\'"' != 'if in for')""",
    ],
    ids=["many parts", "a long part", "quotes in text"],
)
def test_any_arithmetic_can_be_split(text):
    values = {"a": 3.0, "b": 2.0}.get
    whole, parts = Arithmetic.parse(text).ratios({"b"})
    found = whole.evaluate(lambda number: parts[int(number)].evaluate(values))
    assert found == Arithmetic(text).evaluate(values)


def test_text_beside_a_ratio_is_no_part():
    whole, parts = Arithmetic.parse("'f' == a / b").ratios({"b"})
    assert [whole.names, *(each.names for each in parts)] == [{"0", "1"}, {"a"}, {"b"}]


def test_a_quote_that_is_escaped_does_not_end_text():
    text = Arithmetic.parse(r"job == 'it\'s for 2020-03-01'")
    assert text.texts == [("job", "it's for 2020-03-01")]
