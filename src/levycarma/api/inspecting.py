"""This module defines `levycarma.inspect`, which shows how data would be read, without fitting them."""

from dataclasses import dataclass, field
from typing import Any

from levycarma.base.errors import InputError
from levycarma.base.options import pick
from levycarma.base.spelling import spelt
from levycarma.data.checks import checked
from levycarma.data.series import Series
from levycarma.data.tables.account import HEADINGS, account
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import decide, series_of, sources_of


@dataclass(frozen=True, repr=False)
class Inspection:
    """What the reader decided. Printing it gives the table that `levycarma inspect` shows.

    Attributes
    ----------
    columns : list of dict
        For each column its `source`, `position`, `name`, `role`, `reason`, `range` and `gaps`, and the option that
        would `change` its role.
    remarks : list of str
        What series results, any notes and warnings, and why a fit would stop, if it would.
    lines : dict
        For each text file or workbook, the first and last line that were taken for its `names`, `units` and `data`.
    """

    columns: list[dict[str, Any]]
    remarks: list[str]
    lines: dict[str, dict[str, tuple[int, int]]] = field(default_factory=dict)

    def __repr__(self) -> str:
        lines = []
        for source in dict.fromkeys(one["source"] for one in self.columns):
            own = [[str(one[key]) for key in HEADINGS[1:]] for one in self.columns if one["source"] == source]
            rows = [["#", *HEADINGS[2:-1], "to change it"], *own]
            widths = [max(map(len, cells)) for cells in zip(*rows)]
            lines += [source, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
            lines += [_taken(self.lines[source]), ""] if source in self.lines else [""]
        return "\n".join(lines + self.remarks)


def _taken(lines: dict[str, tuple[int, int]]) -> str:
    """Say which lines were taken for what."""
    spans = {
        part: f"line {first}" if first == last else f"lines {first} to {last}" for part, (first, last) in lines.items()
    }
    said = "; ".join(f"{part}: {spans.get(part, 'none')}" for part in ("names", "units", "data"))
    return spelt(f"  {said}. To change them, give --header and --rows.")


def _outcome(series: Series) -> str:
    """Describe in one line the series that a fit would be given."""
    first, last = series.clock.labels([series.times.min(), series.times.max()])
    subjects = f" in {len(series.group_names):,} series by {series.group_key}" if series.group_names else ""
    return (
        f"{series.observed.sum():,} times{subjects}, {first} to {last}; time unit: {series.clock.name}; variables:"
        f" {', '.join(series.names)}."
    )


def inspect(data: Any, **options: Any) -> Inspection:
    """Show how a table would be read, and why, without fitting it.

    Parameters
    ----------
    data : path, list of paths, data frame or array
        The data, as `fit` takes them.
    **options
        The keywords of `fit` that say how to read, such as `columns`, `time`, `by` and `ignore`.

    Returns
    -------
    Inspection
        The role of each column with its reason, and what a fit would be given.

    Examples
    --------
    >>> table = {"year": range(1950, 2000), "flow": [k * 7 % 11 for k in range(50)], "Q_flow": [0, 1] * 25}
    >>> [one["role"] for one in inspect(table).columns]
    ['time', 'variable', 'code']
    """
    if unknown := options.keys() - {*vars(ReadOptions()), "times", "start", "end"}:
        raise InputError(f"inspect has no keyword {min(unknown)!r}. It takes those of fit that say how to read.")
    reading = pick(ReadOptions, options)
    sources, memory = sources_of(data, reading, options.get("times"))
    decided = decide(sources, reading, memory)
    try:
        series = checked(series_of(decided, reading, memory).between(options.get("start"), options.get("end")))
        remarks = [_outcome(series), *(f"Note: {text}" for text in series.notes if text not in series.read_as)]
    except InputError as error:
        remarks = [f"A fit would stop here. {error}"]
    remarks += [f"Warning: {doubt}" for doubt in decided.doubts]
    records = [record for table in decided.roles for record in account(table)]
    spoken = [one | {key: spelt(one[key]) for key in ("reason", "change")} for one in records]
    lines = {sheet.source: sheet.lines for sheet, _, _ in sources if sheet.lines}
    return Inspection(spoken, list(map(spelt, remarks)), lines)
