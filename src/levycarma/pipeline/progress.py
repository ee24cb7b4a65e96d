"""Snakemake with a line of progress in place of its job listings: `python -m levycarma.pipeline.progress ARGS`.

The listings still go to Snakemake's log file. Dry runs, --verbose and --printshellcmds show them as ever.
"""

import logging
import shutil
import sys
from types import SimpleNamespace
from typing import Any, TextIO

from levycarma.pipeline.executors import dispensable

_LISTINGS = {"workflow_started", "run_info", "resources_info", "job_info", "group_info", "job_started", "job_finished"}
_CHATTER = (
    "Activating ",
    "Assuming unrestricted",
    "Building DAG",
    "Select jobs",
    "Using ",
    "host: ",
    "Touching output",
    "Removing temp",
)
_BAR = 24


class Progress(logging.Filter):
    """For the terminal's handler. It redraws one line on a terminal, and elsewhere writes one for each tenth."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self.stream, self.redraws = stream, stream.isatty()
        self.running: dict[int, str] = {}
        self.done = self.total = self.drawn = 0

    def _write(self, text: str) -> None:
        self.stream.write(text)
        self.stream.flush()

    def _draw(self, line: str) -> None:
        line = line[: shutil.get_terminal_size().columns - 1]
        self._write(f"\r{line:{self.drawn}}\r")
        self.drawn = len(line)

    def _show(self, done: int, total: int) -> None:
        another_tenth = total and 10 * done // total > 10 * self.done // total
        self.done, self.total = done, total
        if self.redraws and done < total:
            bar = "#" * (_BAR * done // total)
            self._draw(f"[{bar:{_BAR}}] {done} of {total} steps  {', '.join(dict.fromkeys(self.running.values()))}")
        elif another_tenth:
            self._clear()
            self._write(f"{done} of {total} steps done\n")

    def _clear(self) -> None:
        if self.drawn:
            self._draw("")

    def filter(self, record: Any) -> bool:
        event = str(getattr(record, "event", ""))
        if event == "progress":
            self._show(record.done, record.total)
            return False
        if event == "run_info":
            self.total = getattr(record, "stats", {}).get("total", self.total)
        elif event == "job_info":
            self.running[record.jobid] = record.rule_name
            self._show(self.done, self.total)
        elif event == "job_finished":
            self.running.pop(record.job_id, None)
        routine = record.levelno <= logging.INFO and (event in _LISTINGS or str(record.msg).startswith(_CHATTER))
        if not routine:
            self._clear()
        return not routine


def _register() -> None:
    """Add a logger plugin, which Snakemake would find by itself only in a package of its own."""
    from snakemake.logging import ColorizingTextHandler
    from snakemake_interface_logger_plugins.base import LogHandlerBase
    from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

    class LogHandler(LogHandlerBase):
        writes_to_stream = True
        writes_to_file = has_filter = has_formatter = needs_rulegraph = False

        def __post_init__(self) -> None:
            asked = self.common_settings
            self.terminal = ColorizingTextHandler(asked.nocolor, sys.stdout if asked.stdout else sys.stderr)
            if not (asked.dryrun or asked.verbose or asked.printshellcmds):
                self.terminal.addFilter(Progress(self.terminal.stream))

        def emit(self, record: logging.LogRecord) -> None:
            self.terminal.formatter = self.formatter
            with dispensable("the line of progress"):
                self.terminal.handle(record)
                return
            self.terminal.filters.clear()
            self.terminal.handle(record)

    plugin: Any = SimpleNamespace(LogHandler=LogHandler)
    LoggerPluginRegistry().register_plugin("snakemake_logger_plugin_levycarma", plugin)
    sys.argv.insert(1, "--logger=levycarma")


def main() -> None:
    from snakemake.cli import main as snakemake

    with dispensable("the line of progress"):
        _register()
    snakemake()


if __name__ == "__main__":
    main()
