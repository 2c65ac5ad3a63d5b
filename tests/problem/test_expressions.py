import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextpoint_server.problem.expressions import ExpressionError, read_comparisons, read_expression

QUICK = settings(max_examples=300, deadline=None, derandomize=True, database=None)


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
        ("(" * 999 + "x" + ")" * 999, "nests too deeply"),
    ],
)
def test_what_is_not_arithmetic_is_refused_with_the_remedy(text, remedy):
    with pytest.raises(ExpressionError, match=remedy):
        read_expression(text)


@QUICK
@given(st.text() | st.lists(st.sampled_from([*"x1.e+-*/^(),<=> ", "**", "<=", "min", "abs", "pi"])).map("".join))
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
