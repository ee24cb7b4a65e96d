"""Splitting a catalogue into its objects, each of which is read on its own."""

import warnings
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, dropwhile, islice
from pathlib import Path
from typing import Any

from levycarma.base.errors import InputError, LevycarmaWarning
from levycarma.data.limits import refuse_rows
from levycarma.data.series import Series
from levycarma.data.tables.cells import find_column
from levycarma.data.tables.keys import (
    Source,
    factorised,
    label,
    matching,
    refuse_absent,
    row_sets,
    some_rows,
    spelling_doubts,
)
from levycarma.data.tables.lines import is_value, numbered_lines, split_line, split_lines
from levycarma.data.tables.objects import object_sheet
from levycarma.data.tables.options import ReadOptions
from levycarma.data.tables.reading import from_sources, read_tables, with_arrays_as_columns
from levycarma.data.tables.sheet import (
    Heading,
    Sheet,
    first_line,
    refuse_unused_layout,
    text_layout,
    up_to_the_last_row,
)
from levycarma.data.tables.sources import as_paths, read_unpacked
from levycarma.data.tables.unpacking import Unpacked, decode, stem_of, unpacked

_HEAD = 5000  # lines that show a file's layout
_NO_KEY = "(empty)"


@dataclass(frozen=True)
class _Lines:
    """One object's lines of a text file, still unparsed, and their row numbers."""

    layout: Heading
    text: bytearray
    numbers: "array[int]"

    def source(self) -> Source:
        refuse_rows(len(self.numbers), f"This object of {self.layout.source}")
        lines = list(zip(self.numbers, self.text.decode().split("\n")))
        sheet = self.layout.sheet(split_lines(lines, self.layout.separator), lines)
        return sheet, None, stem_of(sheet.source)


Part = _Lines | Source


def _read_object(name: str, each: str, parts: Sequence[Part], options: ReadOptions) -> Series:
    sources = []
    for part in parts:
        sheet, index, stem = part.source() if isinstance(part, _Lines) else part
        if not name:
            raise InputError(
                f"{sheet.source}, row {sheet.rows[0]}: the key {each!r} is empty. Fill it in, or give --where."
            )
        sources.append((sheet.setting_aside(find_column(sheet, each)[:1], "key", "named by --each"), index, stem))
    return from_sources(sources, options)


def _split_text(file: Unpacked, each: str, options: ReadOptions) -> dict[str, Part]:
    """Split a text file by object. Only the key is parsed here, so that a bad row is its own object's fault."""
    text, notes = decode(file.path.read_bytes(), file.name, options)
    head = list(islice(numbered_lines(text, options.widths), first_line(options) + _HEAD))
    layout, body = text_layout(file.name, head, options, [*file.notes, *notes])
    (first, cells), names, separator = body[0], layout.names.cells, layout.separator
    top = Sheet(file.name, names, [[cell] for cell in cells + [""] * len(names)], [first], [])
    refuse_absent(each, "--each", [top])
    key = find_column(top, each)[0]
    objects: dict[str, _Lines] = {}
    by_cell: dict[str, _Lines] = {}
    below = dropwhile(lambda line: line[0] < first, numbered_lines(text, options.widths))
    for number, line in up_to_the_last_row(below, options):
        simple = '"' not in line and separator != " "
        cells = line.split(separator, key + 1) if simple else split_line(line, separator)
        cell = cells[key] if key < len(cells) else ""
        if (lines := by_cell.get(cell)) is None:
            if not layout.holds_data(cells := split_line(line, separator)) or not any(map(is_value, cells)):
                continue
            name = label(cells[key]) if key < len(cells) else ""
            lines = by_cell[cell] = objects.setdefault(name, _Lines(layout, bytearray(), array("q")))
        lines.text.extend(f"{line}\n".encode())
        lines.numbers.append(number)
    return dict(objects)


def _split_sheet(source: Source, each: str, options: ReadOptions) -> dict[str, Part]:
    sheet = source[0]
    refuse_unused_layout([sheet], options)
    refuse_absent(each, "--each", [sheet])
    codes, labels = factorised(sheet.cells[find_column(sheet, each)[0]])
    return {name: some_rows(source, rows) for name, rows in zip(labels, row_sets(codes))}


def _split_file(path: Path, each: str, options: ReadOptions) -> dict[str, Part]:
    with unpacked(path) as file:
        if file.kind is None:
            return _split_text(file, each, options)
        return _split_sheet(read_unpacked(file, options, catalogue=True), each, options)


def _file_names(paths: Sequence[Path]) -> list[str]:
    names: dict[str, None] = {}
    for path in paths:
        name, count = stem_of(path), 1
        while name in names:
            name = f"{stem_of(path)}_{(count := count + 1)}"
        names[name] = None
    return list(names)


def read_each(data: Any, each: str, options: ReadOptions | None = None) -> Iterator[tuple[str, Callable[[], Series]]]:
    """Yield each object's name, and a small picklable function that reads it. `each` is a key column, or "file"."""
    options, each, paths = options or ReadOptions(), str(each), as_paths(data)
    if paths and options.errors is not None and not options.error_columns and not options.without_errors:
        raise InputError("With --each, errors must name columns of the files.")
    if each == "file" and paths:
        yield from ((name, partial(read_tables, [path], options)) for name, path in zip(_file_names(paths), paths))
        return
    if each in (options.pivot, options.by):
        raise InputError(f"The column {each!r} is the key of --each, and cannot also be that of --pivot or --by.")
    conditions = dict(options.where or {})
    wanted = conditions.pop(each, None)
    finding = replace(options, where=conditions | {each: []})  # so that the key counts as asked for
    options = replace(options, where=conditions)
    if paths:
        tables = [_split_file(path, each, finding) for path in paths]
    else:
        sources, options = with_arrays_as_columns([(*object_sheet(data, finding), "x")], options, data, True)
        tables = [_split_sheet(sources[0], each, options)]
    names = list(dict.fromkeys(name for table in tables for name in table))
    for doubt in spelling_doubts(each, names, wanted):
        warnings.warn(doubt, LevycarmaWarning, stacklevel=2)
    if wanted is not None and not (names := list(compress(names, matching(names, wanted)))):
        raise InputError(f"No row has {wanted!r} in the column {each!r}. Give --where one of its values.")
    for name in names:
        parts = [table.pop(name) for table in tables if name in table]
        yield name or _NO_KEY, partial(_read_object, name, each, parts, options)
