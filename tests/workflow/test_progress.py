import io
import logging
import subprocess
import sys

import pytest

from levycarma.pipeline.progress import Progress

SNAKEFILE = """
rule all:
    input: expand("{i}.txt", i=range(19))
rule part:
    output: "{i}.txt"
    shell: "touch {output}"
rule broken:
    shell: "echo the reason >&2; false"
onsuccess:
    print("the closing message")
"""
MAIN = "from levycarma.pipeline.progress import main; main()"


def run(folder, *arguments, change=""):
    (folder / "Snakefile").write_text(SNAKEFILE)
    start = ["-c", f"{change}; {MAIN}"] if change else ["-m", "levycarma.pipeline.progress"]
    command = [sys.executable, *start, *arguments, "--cores", "1", "--scheduler", "greedy"]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    return done.returncode, done.stdout


def test_progress_takes_the_place_of_listings_which_stay_in_the_log(tmp_path):
    status, output = run(tmp_path)
    assert status == 0 and len(output.splitlines()) < 15, output
    assert "10 of 20 steps done" in output and "20 of 20 steps done" in output and "the closing message" in output
    assert next((tmp_path / ".snakemake/log").iterdir()).read_text().count("rule part:") == 19


def test_a_dry_run_lists_its_jobs(tmp_path):
    assert run(tmp_path, "-n")[1].count("rule part:") == 19


def test_a_failure_shows_its_reason(tmp_path):
    status, output = run(tmp_path, "broken")
    assert status == 1 and "the reason" in output and "Error in rule broken" in output


@pytest.mark.parametrize(
    "change",
    [
        "import snakemake.cli, snakemake_interface_logger_plugins.base as base; del base.LogHandlerBase",
        "import logging; logging.getLogger('snakemake.logging').addFilter(lambda r: vars(r).pop('job_id', 0) or True)",
    ],
)
def test_a_changed_name_in_snakemake_brings_back_the_listings(tmp_path, change):
    status, output = run(tmp_path, change=change)
    assert status == 0 and output.count("the line of progress is switched off") == 1, output
    assert output.count("rule part:") >= 18 and "the closing message" in output


def test_a_terminal_gets_one_line_that_is_cleared_for_a_message():
    stream = io.StringIO()
    stream.isatty = lambda: True
    progress = Progress(stream)

    def passes(level=logging.INFO, **fields):
        return progress.filter(logging.makeLogRecord({"levelno": level, **fields}))

    assert not passes(event="run_info", stats={"total": 4})
    assert not passes(event="job_info", jobid=1, rule_name="fit_var")
    assert not passes(event="progress", done=2, total=4)
    assert stream.getvalue().split("\r")[-2] == "[############            ] 2 of 4 steps  fit_var"
    assert passes(logging.WARNING, msg="Using too much")
    assert stream.getvalue().split("\r")[-2].isspace() and "\n" not in stream.getvalue()
