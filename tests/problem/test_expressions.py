import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextpoint_server.problem.expressions.expression import (
    ExpressionError,
    read_comparisons,
    read_expression,
    read_test,
)
from nextpoint_server.problem.expressions.operations import as_float

QUICK = settings(max_examples=300, deadline=None, derandomize=True, database=None)
WORDS = ("**", "<=", "==", "!=", "min", "abs", "pi", "if(", "count(", " and ", " or ", " not ", "'A'", "true")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * x^2 + 1", 19),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x ** -1 * 6", 2),
        ("10 - x - 2", 5),
        ("12 / x / 2", 2),
        ("min(5, x, 4) + max(x, .5e1)", 8),
        ("abs(1 − x) + sqrt(4) + log(exp(1)) + log10(100)", 7),
        ("sin(pi / 2) + cos(0) + tan(0)", 2),
        ("010 +\n\tx", 13),
        ("9^9^9^9", math.inf),
        ("x / 0", math.inf),
        ("x" + "+x" * 999, 3000),
    ],
)
def test_arithmetic(text, expected):
    assert read_expression(text)({"x": 3}) == pytest.approx(expected)


def test_what_is_undefined_is_nan_and_never_complex():
    assert all(math.isnan(read_expression(text)({"x": -8})) for text in ("x^0.5", "log(x)", "min(sqrt(x), 1)"))


def test_names_are_kept_as_typed():
    assert read_expression("lambda + µ + μ + t*T + e + None + a0").names == {
        "lambda",
        "µ",
        "μ",
        "t",
        "T",
        "e",
        "None",
        "a0",
    }


def test_a_chain_has_a_link_for_each_comparison():
    links = read_comparisons("1 ≤ x <= y")
    assert [(left({"x": 2}), relation, right({"x": 2, "y": 3})) for left, relation, right in links] == [
        (1, "<=", 2),
        (2, "<=", 3),
    ]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("", "well formed"),
        ("2x", "products"),
        ("2(x)", "products"),
        ("x.real", "not allowed"),
        ("x[0]", "not allowed"),
        ("x // 2", "well formed"),
        ("x if x else 1", "well formed"),
        ("0,5 * x", "decimals with a point"),
        ("ln(x)", "not a function"),
        ("sqrt", r"sqrt\(...\)"),
        ("sqrt(x, 2)", "give it one"),
        ("max(x)", "two or more"),
        ("max(*x, 1)", "not arithmetic"),
        ("abs(x, **x)", "not arithmetic"),
        ("x <= 1", "comparison"),
        ("1e999", "finite"),
        ("if(x, 1)", "a test and two values"),
        ("if(x + 1, 1, 2)", "where a test belongs"),
        ("if(x = 1, 1, 2)", "use =="),
        ("if(x > 1 && x < 2, 1, 2)", "use and"),
        ("if(x == 'A, 1, 2)", "close the quotes"),
        ("x + 'A'", "is no number"),
        ("if(x < 'A', 1, 2)", "is no number"),
        ("'A'(x)", "not a function"),
        ("2 * (x > 1 or x < 0)", r"if\(test, 1, 0\)"),
        ("if(0<" * 40 + "x" + "<1,1,0)" * 40, "nests too deeply"),
        ("(" * 999 + "x" + ")" * 999, "nests too deeply"),
    ],
)
def test_what_is_not_arithmetic_is_refused_with_the_remedy(text, remedy):
    with pytest.raises(ExpressionError, match=remedy):
        read_expression(text)


@QUICK
@given(st.text() | st.lists(st.sampled_from([*"x1.e+-*/^(),<=>' ", *WORDS])).map("".join))
def test_any_text_is_read_or_refused(text):
    try:
        expression = read_expression(text)
    except ExpressionError as error:
        assert str(error)
    else:
        assert np.asarray(expression(dict.fromkeys(expression.names, 1.5))).dtype == float


def _joined(parts):
    """Texts with their values, built together."""
    operations = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
    return st.builds(
        lambda a, sign, b: (f"({a[0]}){sign}({b[0]})", lambda: operations[sign](a[1](), b[1]())),
        parts,
        st.sampled_from(list(operations)),
        parts,
    ) | parts.map(lambda a: (f"-abs({a[0]})", lambda: -np.abs(a[1]())))


@QUICK
@given(
    st.recursive(
        st.just(("x", lambda: 1.5)) | st.floats(0, 1e300).map(lambda number: (repr(number), lambda: number)),
        _joined,
        max_leaves=12,
    )
)
def test_any_formula_has_the_value_of_its_parts(formula):
    text, value = formula
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(read_expression(text)({"x": 1.5}), value())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("s == 'THF'", True),
        ('s != "THF"', False),
        ("s == ‘THF’ and s ≠ “thf”", True),
        ("s == 3", False),
        ("x < 3 or x > 3", False),
        ("not x < 3 and not (x > 3)", True),
        ("1 < x <= 3 != 4", True),
        ("x == 1 or x == 2 or s == 'THF' and not on", False),
        ("on and on == true and on != False", True),
        ("x * 0.1 == 0.3 and 0.1 + 0.2 - x / 10 <= 0", True),
        ("count(x, 0, x - 3, -x, gone) == 2", True),
        ("if(s == 'THF', 66, gone) == 66", True),
        ("gone > 1 or x == 3", True),
        ("gone > 1 and x == 3", None),
        ("not gone == 'A'", None),
    ],
)
def test_a_test_holds_alike_in_floats_and_exactly(text, expected):
    test, values = read_test(text), {"x": 3, "s": "THF", "on": True, "gone": None}
    in_arrays = test({name: np.full(2, as_float(value)) for name, value in values.items()})[1]
    for margin in (test(values), in_arrays, test.exactly(values)):
        assert (True if margin <= 0 else False if margin > 0 else None) is expected


def test_new_words_are_names_where_they_do_not_act():
    values = {"count": 1, "if": 2, "not": 3, "and": 4, "or": 5, "true": 6}
    assert read_expression("count + if * not - and + or + true")(values) == 14
    assert read_expression("if(not not - 1 > or and and < true, count(count, if), 0)")(values) == 2
    assert read_test("true == 6", values)(values) <= 0


def test_exact_values_stay_small():
    assert read_expression("((((x^60)^60)^60)^60)^60").exactly({"x": 1.1}) == math.inf
    assert read_expression("x/3 + x/3 + x/3").exactly({"x": 1}) == 1


def _formulas(parts):
    forms = ["({})+({})", "({})-({})", "({})*({})", "({})/({})", "({})^({})", "min({},{})", "max({},-({}))"]
    forms += ["count({},{})", "abs({})-sqrt({})", "exp({})*log({})", "sin({})+({})^2"]
    forms += [f"if({{}} {sign} y {word} not x <= 0, {{}}, 1)" for sign in ("<", "==", "!=") for word in ("and", "or")]
    return st.builds(str.format, st.sampled_from(forms), parts, parts)


@QUICK
@given(
    st.recursive(st.sampled_from(["x", "y", "0", "2", "0.5"]), _formulas, max_leaves=6),
    st.lists(st.sampled_from([-2.0, -0.5, 0.0, 0.25, 1.0, 3.0]), min_size=6, max_size=6),
)
def test_an_enclosure_holds_every_value(text, numbers):
    expression, x, y = read_expression(text), np.sort(numbers[:3]), np.sort(numbers[3:])
    value = expression({"x": x[1], "y": y[1]})
    low, high = expression.enclosure({"x": (x[0], x[2]), "y": (y[0], y[2])})
    if np.isfinite(value):
        slack = 1e-9 * (1 + abs(value))
        assert not low > value + slack and not high < value - slack
