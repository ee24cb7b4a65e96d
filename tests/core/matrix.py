"""The options of a fit, and a few cases that between them hold every pair.

A new option gets a line in `KEYWORDS`, its effect on the data in `tables.py` and its meaning in `oracle.py`. Then
`test_matrix.py` lists the pairs that `CASES` still lack.
"""

import pytest

KEYWORDS = {
    "euler": {"method": "euler"},
    "weighted": {"weighted": True},
    "p2": {"p": 2},
    "ma": {"q": 1},
    "pair": {"columns": ["x", "y"]},
    "pivot": {"pivot": "band", "columns": ["value"]},
    "irregular": {},
    "gaps": {},
    "averaged": {"averaged": True},
    "noise": {"measurement_noise": True},
    "errors": {},
    "log": {"transform": "log"},
    "integrated": {"integrated": True},
    "regressors": {"regressors": ["push"]},
    "inputs": {},
    "prior": {"harmonics": None},
    "subjects": {"by": "subject"},
    "season": {"variance_harmonics": 1},
    "clustering": {"clustering": True},
    "reversion": {"seasonal_reversion": 1},
    "zoned": {"timezone": "Europe/Paris"},
    "wander": {"wander": True},
    "robust": {"robust": True},
    "jumps": {"driver": "jumps"},
    "fixed": {},
    "first": {"initial": "free"},
    "shared": {"levels": "shared"},
}
NEEDS = {"weighted": "euler", "ma": "p2", "pivot": "pair", "first": "subjects", "shared": "subjects"}
EXACT_ONLY = {"ma", "irregular", "averaged", "noise", "errors", "integrated", "regressors", "inputs", "subjects"}
EXACT_ONLY |= {"wander", "fixed", "first", "shared"}

# Each with a seed for which its options come out large; see `test_matrix.py`.
CASES = {
    "": 1,
    "p2 log season zoned fixed": 2,
    "gaps averaged integrated regressors prior zoned": 3,
    "pair pivot irregular noise errors inputs prior subjects robust jumps first shared": 4,
    "irregular gaps noise regressors clustering zoned": 105,
    "pair pivot gaps averaged prior subjects season first shared": 6,
    "errors log integrated regressors subjects season robust": 407,
    "pair pivot gaps errors log regressors fixed": 8,
    "p2 ma gaps averaged log regressors inputs zoned robust jumps fixed": 9,
    "p2 irregular errors prior subjects clustering reversion zoned fixed first shared": 4610,
    "p2 ma irregular averaged noise log regressors prior fixed": 11,
    "p2 ma noise integrated inputs season clustering reversion": 712,
    "averaged noise errors regressors clustering reversion": 13,
    "pair irregular integrated subjects season jumps": 14,
    "p2 ma pair pivot errors integrated subjects fixed": 15,
    "pair gaps season clustering reversion": 116,
    "p2 ma pair pivot errors prior subjects wander fixed first shared": 23,
    "irregular gaps noise regressors season clustering reversion zoned wander robust jumps": 124,
    "averaged log integrated inputs wander": 25,
    "log regressors subjects first": 26,
    "log regressors subjects shared": 27,
    "euler": 17,
    "euler p2 pair gaps season": 418,
    "euler p2 pair pivot log reversion": 19,
    "euler weighted gaps season reversion": 20,
    "euler weighted p2 pair pivot log clustering zoned robust jumps": 221,
    "euler gaps season clustering reversion": 622,
}


def completed(options):
    return frozenset(options) | {NEEDS[option] for option in options if option in NEEDS}


def allowed(options):
    """The euler method's mean is by least squares, so it has no prior to ask for."""
    if "integrated" in options and options & {"first", "shared"}:  # its levels are states, which start anywhere
        return False
    return not ("euler" in options and options & {*EXACT_ONLY, "prior"})


def name(options):
    return "-".join(option for option in KEYWORDS if option in options) or "plain"


MATRIX = {frozenset(case.split()): seed for case, seed in CASES.items()}


def cases(having="", without=""):
    """Runs a test on the `fit` of each case that has any option of `having`, and none of `without`."""
    having, without = set(having.split()), set(without.split())
    chosen = [case for case in MATRIX if (case & having or not having) and not case & without]
    assert chosen and having | without <= set(KEYWORDS)
    # A free first state takes the general filter for every draw, which is slow with several states.
    marked = [
        pytest.param(case, marks=[pytest.mark.slow] * bool("first" in case and case & {"p2", "pair"}))
        for case in chosen
    ]
    return pytest.mark.parametrize("fit", marked, indirect=True, ids=name)
