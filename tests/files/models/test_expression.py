import pytest
from hypothesis import given
from hypothesis import strategies as st

from qcalc.errors import InputError
from qcalc.files.models.expression import Expression

pytestmark = pytest.mark.compiled


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * lambda", 7),
        ("12 / lambda / 2", 2),
        ("10 - lambda - 2", 5),
        ("-lambda ^ 2", -9),
        ("2 ^ lambda ^ 2", 512),
        ("(1 - .25) * 4e-1", 0.3),
        ("max(1, min(lambda, 2), 0) * μ", 10),
        ("2 * (lambda >= 3) + (lambda < 3) + (μ != 5) + (μ = 5)", 3),
        ("0.1 * 30 > lambda", 0),
        ("lambda > 9 and μ > 9 or μ == 5", 1),
        ("not lambda > 9 and not (μ <= 4)", 1),
        ("μ > 5 and 1 / (μ - 5) > 2", 0),
        ("(" * 99 + "μ" + ")" * 99, 5),
    ],
)
def test_arithmetic(text, value):
    assert Expression(text).value({"lambda": 3, "μ": 5}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["", "2 *", "(1", "2 mu", "a.b", "abs(1)", "2 ** 3", "1/0", "9^9^9", "(" * 199, "1+" * 999],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        Expression(text).value({})


def test_the_words_of_conditions_can_still_be_names():
    assert Expression("not - and * or").value({"not": 7, "and": 2, "or": 3}) == 1


@given(st.text("ab12.e+-*/^(), min²٣<=!", max_size=12))
def test_any_text_gives_a_finite_value_or_a_clean_error(text):
    try:
        expression = Expression(text)
        value = expression.value(dict.fromkeys(expression.names, 2))
    except InputError:
        return
    assert abs(value) < float("inf")
