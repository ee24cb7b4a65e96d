"""Mends for the way that Snakemake starts jobs. Each does nothing where the fault has gone."""

import atexit
import shlex
import sys
from functools import cache
from typing import Any

from snakemake.script import PythonScript
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.real import RealExecutor


def _quote_the_interpreter() -> None:
    """Snakemake leaves its path unquoted in the shell lines of scripts and of submissions."""
    script: Any = PythonScript
    executor: Any = RealExecutor
    execute, format_job = script._execute_cmd, executor.format_job_exec

    def execute_quoted(self: Any, command: str, **fields: Any) -> Any:
        if fields.get("py_exec") in (sys.executable, sys.executable.replace("\\", "/")):
            command = command.replace("{py_exec}", "{py_exec:q}")
        return execute(self, command, **fields)

    def format_quoted(self: Any, job: Any) -> str:
        return format_job(self, job).replace(f"{sys.executable} -m ", f"{shlex.quote(sys.executable)} -m ")

    script._execute_cmd = execute_quoted
    if sys.platform != "win32":  # its shell takes no single quotes
        executor.format_job_exec = format_quoted


def _report_refused_submissions(slurm: Any) -> None:
    """The Slurm plugin drops the reason why a group was refused, or loses the group and waits for ever."""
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
    _quote_the_interpreter()
    if plugin := sys.modules.get("snakemake_executor_plugin_slurm"):  # Snakemake has loaded it, if it is installed
        _report_refused_submissions(plugin.Executor)
