"""Snakemake with a line of progress in place of its job listings: `python -m levycarma.pipeline.progress ARGS`.

The listings still go to Snakemake's log file. Dry runs, --verbose and --printshellcmds show them as ever.
"""

import logging
import shutil
from typing import Any, TextIO

_LISTINGS = {"workflow_started", "run_info", "resources_info", "job_info", "group_info", "job_started", "job_finished"}
_CHATTER = (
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


def _attach(record: logging.LogRecord) -> bool:
    """Snakemake makes its handlers anew once it has read its arguments, so they are looked for at each message."""
    for handler in logging.getLogger(record.name).handlers:
        if handler.name == "DefaultStreamHandler" and isinstance(handler, logging.StreamHandler):
            wanted = any(
                getattr(f, key, False) for f in handler.filters for key in ("dryrun", "verbose", "printshellcmds")
            )
            if not wanted and not any(isinstance(f, Progress) for f in handler.filters):
                handler.addFilter(Progress(handler.stream))
    return True


def main() -> None:
    from snakemake.cli import main as snakemake
    from snakemake.logging import logger

    logger.addFilter(_attach)
    snakemake()


if __name__ == "__main__":
    main()
