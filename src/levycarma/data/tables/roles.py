"""The one decision of each column's role. `RULES` lists how it is made: the first rule that applies holds."""

import re
import shlex
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from levycarma.data.tables.cells import FLAG_NAME, mostly, name_and_unit
from levycarma.data.tables.error_bars import (
    OTHER_UNCERTAINTY,
    are_error_bars,
    exceed_the_scatter,
    named_errors,
    unnamed_errors,
)
from levycarma.data.tables.long_tables import Evidence, unnamed_keys
from levycarma.data.tables.numbers import likely_code
from levycarma.data.tables.sheet import share_one_way
from levycarma.data.tables.spacing import numeric_grid

UNASKED = "not among --columns"
_USED = ("variable", "regressor", "input")
_MOST_CODES, _ENOUGH_ROWS = 12, 20
_SPREAD = re.compile(r"(.*[\W_])?(s\.?d\.?|st(d|d?\.? ?dev|andard deviation))([\W_].*)?", re.IGNORECASE)
_AS_IN_ACCOUNTS = re.compile(r"\([\d.,]+\)|[\d.,]+-")
_IDENTIFIER = re.compile(r"(.*[\W_])?id|(.*[a-z])?I[Dd]|iD")


class Decision(NamedTuple):
    """A column's `role`, the `reason` for it, and the flag that would `change` it, in which {} is the column.

    An error bar has the column that `owns` it. A guess that may be wrong has a `doubt`, which becomes a warning, and
    a column that rules a fit out has a `refusal`.
    """

    role: str
    reason: str
    change: str = "--columns {}"
    owner: int | None = None
    doubt: str = ""
    refusal: str = ""


class Roles(Evidence):
    """A sheet with its `decisions`, by column."""

    @cached_property
    def error_owners(self) -> dict[int, int]:
        """Map each column that looks like another's error bars to that other."""
        free = [j for j in self.others if not self.requests(j, self.options.outside_columns)]
        if any(self.sheet.names[j] for j in free):
            return named_errors(self, free)
        varying = [j for j in free if j in self.numeric and not self.repeats_time(j) and len(self.levels(j)) > 1]
        return unnamed_errors(self, free, self.stamps) or unnamed_errors(self, varying, self.stamps)

    @cached_property
    def keys(self) -> dict[int, tuple[str, str, bool]]:
        return unnamed_keys(self) if self.gives_variables else {}

    def by_the_rules(self, j: int) -> Decision:
        return next(decision for rule in RULES if (decision := rule(self, j)))

    @cached_property
    def decisions(self) -> list[Decision]:
        decisions = [with_doubt_of_codes(self, j, self.by_the_rules(j)) for j in self.sheet.columns]
        for j, doubt in self.finder.doubts.items():
            decisions[j] = decisions[j]._replace(doubt=doubt)
        if self.options.columns or any(one.role in _USED for one in decisions):
            return decisions
        last = Decision("variable", "the table has nothing else to fit", "--ignore {}")
        return [last if one.role == "code" else one for one in decisions]

    def having(self, *roles: str) -> list[int]:
        return [j for j, one in enumerate(self.decisions) if one.role in roles]

    @property
    def used(self) -> list[int]:
        return self.having(*_USED)

    def flag(self, template: str, j: int) -> str:
        """Return a flag with the column in it, as a shell takes it."""
        return template.format(shlex.quote(self.sheet.label(j)))


def set_aside(table: Roles, j: int) -> Decision | None:
    return Decision(*table.sheet.aside[j], "") if j in table.sheet.aside else None


def the_time(table: Roles, j: int) -> Decision | None:
    if j not in table.time_columns or table.stamps is None:
        return None
    meaning = table.finder.meaning or ("dates" if table.stamps.calendar else "numbers")
    reason = f"named by --time, and read as {meaning}" if table.options.time else f"read as {meaning}"
    return Decision("time", reason, "--time COLUMN")


def named_by_the_user(table: Roles, j: int) -> Decision | None:
    options = table.options
    for role, flag, requests in (
        ("regressor", "--regressors", options.regressor_columns),
        ("input", "--inputs", options.input_columns),
        ("variable", "--columns", options.columns),
        ("error bar", "--errors", options.error_columns),
    ):
        if table.requests(j, requests):
            return Decision(role, f"named by {flag}", "")
    return None


def looks_like_a_key(table: Roles, j: int) -> Decision | None:
    if j not in table.keys:
        return None
    sign, message, firm = table.keys[j]
    if firm:
        return Decision("key", sign, "--where, --pivot, --by, --each or --ignore {}", refusal=message)
    return Decision("ignored", f"perhaps a key: {sign}", "--by {0}, --columns {0} or --ignore {0}", doubt=message)


def holds_no_numbers(table: Roles, j: int) -> Decision | None:
    if j in table.numeric:
        return None
    doubt = f"column {table.sheet.label(j)} is left out. If its (1.2) or 1.2- are negative numbers, write them as -1.2."
    accounts = not table.options.columns and mostly(_AS_IN_ACCOUNTS.fullmatch, table.written(j))
    return Decision("ignored", "no numbers", "--by {}", doubt=doubt * accounts)


def looks_like_error_bars(table: Roles, j: int) -> Decision | None:
    if (owner := table.error_owners.get(j)) is None:
        return None
    options, whose, named = table.options, table.sheet.label(owner), bool(table.sheet.names[j])
    reason = f"named as the error of {whose}" if named else f"small positive numbers beside column {whose}"
    if (owners := table.by_the_rules(owner)).reason == UNASKED:
        return None
    if options.without_errors or options.error_columns or owners.role != "variable":
        return Decision("ignored", f"{reason}, and not used", "--errors {}")
    if any(k < j and other == owner for k, other in table.error_owners.items()):
        return Decision("ignored", f"a second error of {whose}", "--errors {}")
    guess = f"column {table.sheet.label(j)} looks like the error bars of column {whose}"
    if not are_error_bars(table, j, owner):
        doubt = f"{guess}, but many of them are missing or not positive, so it is not used."
        return Decision("ignored", f"{reason}, but often not positive", "--errors {}", doubt=doubt)
    used = partial(Decision, "error bar", reason, "--errors none", owner)
    if named and exceed_the_scatter(table, j, owner):
        return used(
            f"{guess}, and is used so, but is far larger than its scatter. If it is a variable, give --columns."
        )
    # Without a header, only a light curve's irregular numbers for times make the guess a safe one.
    stamps = table.stamps
    if named or stamps and not stamps.calendar and numeric_grid(np.unique(stamps.seconds))[0] is None:
        return used()
    if options.columns:
        return Decision("ignored", reason, "--errors {}", doubt=f"{guess}, and is not used without --errors.")
    return None if len(table.error_owners) > 1 else used(f"{guess}, and is used so. If not, give --columns.")


def not_asked_for(table: Roles, j: int) -> Decision | None:
    unasked = table.options.columns or not table.gives_variables
    return Decision("ignored", UNASKED) if unasked else None


def another_kind_of_error(table: Roles, j: int) -> Decision | None:
    doubt = f"column {table.sheet.label(j)} is no standard deviation, and is not used. Convert it, and give --errors."
    found = OTHER_UNCERTAINTY.search(table.sheet.names[j]) and j > table.measured[0]
    return Decision("ignored", "an uncertainty, but not one s.d.", doubt=doubt) if found else None


def repeats_the_time(table: Roles, j: int) -> Decision | None:
    again = table.repeats_time(j) or table.stamps and j in table.finder.spelt_out
    return Decision("ignored", "repeats the time", "--time {}") if again else None


def holds_codes(table: Roles, j: int) -> Decision | None:
    levels, name = table.levels(j), table.sheet.names[j]
    if len(levels) < 2:
        return Decision("code", "constant")
    if (levels % 1).any():
        return None
    if len(levels) <= _MOST_CODES and FLAG_NAME.search(name):
        return Decision("code", "a few whole numbers under a flag's name")
    if _IDENTIFIER.fullmatch(name):
        return Decision("code", "whole numbers under an identifier's name")
    if len(table.sheet.rows) < _ENOUGH_ROWS:
        return None
    if (table.steps(j) == 1).all():
        return Decision("code", "counts the rows")
    return Decision("code", "only two whole numbers") if len(levels) == 2 else None


def anything_else(table: Roles, j: int) -> Decision:
    steps, rivals = table.steps(j), table.measured != [j]
    rises = rivals and len(steps) >= _ENOUGH_ROWS and share_one_way(steps) == 1
    spread = rivals and _SPREAD.fullmatch(name_and_unit(table.sheet.names[j])[0]) or j in table.error_owners
    sign = "runs one way, as a time does. See --time" if rises else "looks like a spread. See --errors"
    doubt = f"column {table.sheet.label(j)} is fitted, but {sign} and --ignore."
    return Decision("variable", "holds numbers", "--ignore {}", doubt=doubt * bool(rises or spread))


def with_doubt_of_codes(table: Roles, j: int, decision: Decision) -> Decision:
    """Add a warning if a column that is used seems to have a code for missing values, whoever chose the column."""
    used = decision.role in _USED and j in table.numeric
    if not used or (code := likely_code(table.readable(j))) is None:
        return decision
    doubt = (
        f"column {table.sheet.label(j)} repeats {code:g}, far below its other values. If that stands for a missing"
        f" value, give --missing={code:g}."
    )
    return decision._replace(doubt=doubt)


RULES: tuple[Callable[[Roles, int], Decision | None], ...] = (
    set_aside,
    the_time,
    named_by_the_user,
    looks_like_a_key,
    holds_no_numbers,
    looks_like_error_bars,
    not_asked_for,
    another_kind_of_error,
    repeats_the_time,
    holds_codes,
    anything_else,
)
