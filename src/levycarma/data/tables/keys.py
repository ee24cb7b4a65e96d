"""Key columns: keeping the rows that `where` asks for, and labelling rows for `pivot` and `by`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import filterfalse
from typing import Any

import numpy as np

from levycarma.base.arrays import Array
from levycarma.base.errors import InputError
from levycarma.data.series import some
from levycarma.data.tables.cells import find_column, find_columns
from levycarma.data.tables.objects import Index
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.sheet import Sheet

Source = tuple[Sheet, Index | None, str]
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_PART_OF_TIME = re.compile(r"year|month|day|hour|minute|quarter|doy|date|time", re.IGNORECASE)


def label(cell: Any) -> str:
    """Return a key's value as a name: 7.0 is 7, and a missing one is empty."""
    if not isinstance(cell, str):
        cell = "" if np.isnan(cell) else repr(float(cell))
    return re.sub(r"^(-?\d+)\.0+$", r"\1", cell.strip())


def factorised(cells: Any) -> tuple[Array, list[str]]:
    """Return each row's number among the labels, and the labels in order of first appearance."""
    import pandas as pd

    codes, values = pd.factorize(np.asarray(cells, getattr(cells, "dtype", object)), False, False)
    merged, labels = pd.factorize(np.array(list(map(label, values)), object))
    return merged[codes], list(labels)


def row_sets(codes: Array) -> list[Array]:
    """Return the rows of each code from 0 up, in their order."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _meaning(text: str) -> str | Decimal:
    """Return a key as a number, if it is one.

    That is a Decimal, since catalogue numbers have more digits than a float.
    """
    text = {"true": "1", "false": "0"}.get(text.strip().lower(), text.strip())
    number = text.replace(",", ".")
    return Decimal(number) if _NUMBER.fullmatch(number) else text


def matching(labels: Sequence[str], wanted: str | Sequence[str]) -> Array:
    meanings = set(map(_meaning, [wanted] if isinstance(wanted, str) else wanted))
    return np.array([_meaning(one) in meanings for one in labels], dtype=bool)


def some_rows(source: Source, rows: Array) -> Source:
    sheet, index, stem = source
    cells = [[column[i] for i in rows] if isinstance(column, list) else column[rows] for column in sheet.cells]
    if stamps := sheet.stamps:
        offsets = None if stamps.offsets is None else stamps.offsets[rows]
        stamps = replace(stamps, seconds=stamps.seconds[rows], offsets=offsets)
    part = replace(sheet, cells=cells, rows=[sheet.rows[i] for i in rows], stamps=stamps)
    return part, None if index is None else (index[0][rows], index[1]), stem


def refuse_absent(request: str, flag: str, sheets: Sequence[Sheet]) -> None:
    if not any(find_column(sheet, request) for sheet in sheets):
        raise InputError(
            f"There is no column {request!r} for {flag} in {some([sheet.source for sheet in sheets])}. The columns are:"
            f" {'; '.join(dict.fromkeys(sheet.listing() for sheet in sheets))}."
            " If another line names them, give --header."
        )


def selected(sources: Sequence[Source], options: ReadOptions) -> list[Source]:
    """Return the rows that match `where`.

    A file without the column is kept whole, and one without a match is dropped.
    """
    for key, wanted in (options.where or {}).items():
        refuse_absent(key, "--where", sheets := [sheet for sheet, _, _ in sources])
        kept, held = [], []
        for source in sources:
            if not (found := find_column(source[0], key)):
                kept.append(source)
                continue
            j = found[0]
            codes, labels = factorised(source[0].cells[j])
            held += labels
            if len(rows := np.flatnonzero(matching(labels, wanted)[codes])):
                sheet, index, stem = some_rows(source, rows)
                uses = [*(options.columns or ()), *options.outside_columns, options.time]
                needed = _PART_OF_TIME.fullmatch(sheet.names[j]) or j in find_columns(sheet, uses)
                kept.append((sheet.setting_aside([j] * (not needed), "key", "named by --where"), index, stem))
        if not matching(held, wanted).any():
            raise InputError(
                f"No row of {some([sheet.source for sheet in sheets])} has {wanted!r} in the column {key!r}."
                f" Give --where one of its values: {some(list(dict.fromkeys(held)), 12)}."
            )
        sources = kept
    return list(sources)


def _labelled(sheet: Sheet, role: str, key: str, options: ReadOptions, known: dict[str, int]) -> Sheet:
    if not (found := find_column(sheet, key)):
        return sheet
    j, other = found[0], options.by if role == "pivot" else options.pivot
    uses = [*(options.columns or ()), *options.outside_columns, *options.error_columns, options.time, other]
    if j in find_columns(sheet, uses):
        raise InputError(f"The column {key!r} is the key of --{role}, and cannot have another part too. Name it once.")
    codes, labels = factorised(sheet.cells[j])
    if "" in labels:
        raise InputError(
            f"{sheet.source}, row {sheet.rows[int(np.argmax(codes == labels.index('')))]}: the key {key!r} is empty."
            " Fill it in, remove the row, or keep the others with --where."
        )
    numbers = np.array([known.setdefault(one, len(known)) for one in labels])
    return replace(sheet.setting_aside([j], "key", f"named by --{role}"), keys=sheet.keys | {role: numbers[codes]})


def _without_ignored(sheet: Sheet, options: ReadOptions) -> Sheet:
    ignored = find_columns(sheet, options.ignore)
    for request in (*options.requested, options.time or "0"):
        if set(find_column(sheet, request)) & set(ignored):
            raise InputError(f"The column {request!r} is named by --ignore, and has a part too. Name it once.")
    return sheet.setting_aside(ignored, "ignored", "named by --ignore")


def spelling_doubts(key: str, labels: Sequence[str], wanted: str | Sequence[str] | None = None) -> list[str]:
    """Return a warning of labels that differ only in case, spaces or a full stop; with `wanted`, only of those.

    They are not joined, since bands such as r and R, and many codes, do differ in just that way.
    """
    spellings: dict[str, list[str]] = {}
    for one in filterfalse(_NUMBER.fullmatch, dict.fromkeys(labels)):
        spellings.setdefault(re.sub(r"[\s.]", "", one).casefold(), []).append(one)
    alike = [
        own
        for own in spellings.values()
        if len(own) > 1 and (wanted is None or 0 < matching(own, wanted).sum() < len(own))
    ]
    listed = some([" and ".join(map(repr, own)) for own in alike])
    doubt = f"The key {key!r} has {listed}, which are taken as different. If they mean the same, spell them alike."
    return [doubt] * bool(alike)


def key_doubts(sources: Sequence[Source], options: ReadOptions) -> list[str]:
    """Return the `spelling_doubts` of every named key, over all files."""
    doubts = []
    for key in dict.fromkeys(options.key_columns):
        labels = [
            one for sheet, _, _ in sources for j in find_column(sheet, key)[:1] for one in factorised(sheet.cells[j])[1]
        ]
        doubts += spelling_doubts(key, labels, (options.where or {}).get(key))
    return doubts


def keyed(sources: Sequence[Source], options: ReadOptions) -> tuple[list[Source], dict[str, list[str]]]:
    """Return the selected rows with their `keys`, and the labels that these count, for "pivot" and "by"."""
    sources = [(_without_ignored(sheet, options), index, stem) for sheet, index, stem in sources]
    sources, labels = selected(sources, options), {}
    for role, key in (("pivot", options.pivot), ("by", options.by)):
        if key is not None:
            refuse_absent(key, f"--{role}", [sheet for sheet, _, _ in sources])
            known: dict[str, int] = {}
            sources = [(_labelled(sheet, role, key, options, known), index, stem) for sheet, index, stem in sources]
            labels[role] = list(known)
    return sources, labels


def key_name(sources: Sequence[Source], key: str) -> str:
    """Return the header's name for a key that may be given by position."""
    names = [sheet.names[j] for sheet, _, _ in sources for j in find_column(sheet, key)]
    return names[0] or "group"
