import pytest

from diagnostics.data.formula.pickers import RandomPick
from diagnostics.data.formula.terms import parse_formula


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        ("(x | id)", "(1 + x | id)"),
        ("(x || id)", "(1 + x || id)"),
        ("(0 + x | id)", "(0 + x | id)"),
        ("(x + z - 1 | id)", "(0 + x + z | id)"),
    ],
)
def test_the_rail_keeps_what_a_random_term_says(typed, written):
    formula = parse_formula(f"y ~ x + {typed}", {})
    assert RandomPick.of_formula(formula).text == written
