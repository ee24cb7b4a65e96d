"""Mends for the way that Snakemake starts jobs. Each does nothing where the fault has gone."""

import atexit
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def dispensable(what: str) -> Iterator[None]:
    """Around a use of names that Snakemake may change: the run goes on without it."""
    try:
        yield
    except (ImportError, AttributeError, KeyError, TypeError) as error:
        print(f"Warning: {what} is switched off, as this version of Snakemake differs ({error}).", file=sys.stderr)


@dispensable("the quoting of Python's path in scripts")
def _quote_in_scripts() -> None:
    from snakemake.script import PythonScript

    script: Any = PythonScript
    execute = script._execute_cmd

    def execute_quoted(self: Any, command: str, *more: Any, **fields: Any) -> Any:
        if fields.get("py_exec") in (sys.executable, sys.executable.replace("\\", "/")):
            command = command.replace("{py_exec}", "{py_exec:q}")
        return execute(self, command, *more, **fields)

    script._execute_cmd = execute_quoted


@dispensable("the quoting of Python's path in submissions")
def _quote_in_submissions() -> None:
    from snakemake_interface_executor_plugins.executors.real import RealExecutor

    executor: Any = RealExecutor
    format_job = executor.format_job_exec

    def format_quoted(*given: Any, **named: Any) -> str:
        return format_job(*given, **named).replace(f"{sys.executable} -m ", f"{shlex.quote(sys.executable)} -m ")

    executor.format_job_exec = format_quoted


@dispensable("the report of refused submissions")
def _report_refused_submissions(plugin: Any) -> None:
    """The Slurm plugin drops the reason why a group was refused, or loses the group and waits for ever."""
    from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

    slurm = plugin.Executor
    submit, report = slurm.run_job, slurm.report_job_error
    refused: dict[Any, str] = {}

    def submit_or_report(self: Any, job: Any) -> None:
        refused.pop(job, None)
        try:
            submit(self, job)
        except Exception as error:
            # The plugin's own handler failed, so the reason is the error that it was handling.
            self.report_job_error(SubmittedJobInfo(job), msg=str(error.__context__ or error))

    def note_and_report(self: Any, info: SubmittedJobInfo, msg: str | None = None, **more: Any) -> None:
        if info.external_jobid is None:
            refused[info.job] = " ".join(str(msg).split("sbatch call:")[0].split())
        report(self, info, msg=msg, **more)

    # At exit, as an imported workflow has no `onerror`.
    @atexit.register
    def give_the_reason() -> None:
        if refused:
            job, reason = next(iter(refused.items()))
            print(f"\nError: {job.name} could not be submitted. {reason}\n", file=sys.stderr)

    slurm.run_job, slurm.report_job_error = submit_or_report, note_and_report


@cache
def mend_executors() -> None:
    """Apply the mends, once. The Snakefile calls this, so they hold in every process of a cluster job too."""
    _quote_in_scripts()
    if sys.platform != "win32":  # its shell takes no single quotes
        _quote_in_submissions()
    if plugin := sys.modules.get("snakemake_executor_plugin_slurm"):  # Snakemake has loaded it, if it is installed
        _report_refused_submissions(plugin)
