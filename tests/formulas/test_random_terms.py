import pytest

from lundstats import InputError
from lundstats.formulas.random_terms import dot_without, has_random_terms, split_formula


@pytest.mark.parametrize(
    "formula",
    ["y ~ I(a | b)", "y ~ `a|b` + x", "y ~ C((a > 1) | b)", "y ~ {a | b}", "y ~ Q('(1 | g)')", 3],
)
def test_a_bar_in_a_call_or_a_name_is_no_random_term(formula):
    assert not has_random_terms(formula)


def test_the_fixed_terms_keep_their_signs_and_brackets():
    left, fixed, random = split_formula("`y ~` ~ (1|g) + (a + b) * c - a:c + (I(a | b) || `h|`/k)")
    assert (left, fixed) == ("`y ~`", "1 + (a + b) * c - a:c")
    assert [(term.effects, term.groups, term.correlated) for term in random] == [
        ("1", "g", True),
        ("I(a | b)", "`h|`/k", False),
    ]


@pytest.mark.parametrize(
    ("effects", "expected"),
    [
        ("x", True),
        ("1 + x", True),
        ("I(x - 1)", True),
        ("0 + x", False),
        ("x - 1", False),
        ("-1 + x", False),
        ("x+0", False),
    ],
)
def test_the_intercept_is_there_unless_it_is_removed(effects, expected):
    (term,) = split_formula(f"y ~ ({effects} | g)")[2]
    assert term.has_intercept == expected


@pytest.mark.parametrize(
    "terms",
    ["x | g", "x:(1 | g)", "x - (1 | g)", "(1 | g | h)", "( | g)", "(1 | )", "(1 | g):(1 | h)"],
)
def test_a_misplaced_bar_is_refused(terms):
    with pytest.raises(InputError, match="cannot be read"):
        split_formula(f"y ~ {terms}")


def test_only_a_lone_dot_is_narrowed():
    assert dot_without(". + np.log(x) + a.b + `.`", ["g"]) == "(. - `g`) + np.log(x) + a.b + `.`"
