"""A stand-in for conda, as much of it as Snakemake calls.

As conda does, it writes the file's pip entries to a list beside the file and runs pip in that folder. Pip only checks
them against what is installed here; the new environment then gets links to the listed packages, and to no others.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from importlib.metadata import distribution
from pathlib import Path


def stand_in_conda(folder, monkeypatch):
    """Put it on the PATH. Gives a file that lists the scripts started in its environments."""
    (programs := folder / "conda/bin").mkdir(parents=True)
    (programs / "conda").write_text(f'#!/bin/sh\nexec "{sys.executable}" -P "{__file__}" "{programs.parent}" "$@"\n')
    (programs / "conda").chmod(0o755)
    (programs / "activate").write_text('export CONDA_PREFIX="$1" PATH="$1/bin:$PATH"\n')
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    return programs.parent / "started"


def create(base, file, prefix):
    import yaml
    from packaging.requirements import Requirement

    *_, last = yaml.safe_load(file.read_text())["dependencies"]
    with tempfile.NamedTemporaryFile("w", dir=file.parent, suffix=".requirements.txt") as listed:
        print(*last["pip"], sep="\n", file=listed, flush=True)
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--no-index", "-r", listed.name]
        subprocess.run(pip, cwd=file.parent, check=True)
    venv.create(prefix, symlinks=True)
    (packages,) = prefix.glob("lib/*/site-packages")
    for pin in map(Requirement, last["pip"]):
        if pin.marker is None or pin.marker.evaluate():
            package = distribution(pin.name)
            for top in {line.split(",")[0].split("/")[0] for line in package.read_text("RECORD").splitlines()}:
                if not (packages / top).exists():
                    (packages / top).symlink_to(package.locate_file(top))
    (packages / "started.pth").write_text(f"import sys; print(sys.argv, file=open({str(base / 'started')!r}, 'a'))\n")
    assert subprocess.run([prefix / "bin/python", "-c", "import levycarma"], capture_output=True).returncode


if __name__ == "__main__":
    base, *words = sys.argv[1:]
    if words[:2] == ["env", "create"]:
        create(Path(base), *(Path(words[words.index(flag) + 1]) for flag in ("--file", "--prefix")))
    else:
        answers = {
            "--version": "conda 25.1.0",
            "clean": "",
            "info": json.dumps({"conda_prefix": base, "platform": "linux-64"}),
            "config": json.dumps({"get": {"channel_priority": "strict"}}),
        }
        print(answers[words[0]])
