"""The package as users install it, in an awkward path. Dependencies are borrowed, so nothing is downloaded."""

import os
import shutil
import subprocess
import sysconfig
import venv

from levycarma.base.provenance import commit
from support import ROOT

AWKWARD = "Zoë's Documents"
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def unaided():
    """The environment variables, less a search path that could lead to another levycarma."""
    return {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}


def borrowing(prefix, *first):
    """Make an environment that finds packages in the folders `first`, then in ours. Gives its interpreter."""
    venv.create(prefix, symlinks=True)
    (packages,) = prefix.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(map(str, [*first, sysconfig.get_path("purelib")])))
    return prefix / "bin/python"


def checkout(folder):
    """Copy the project into `folder`, with a `.venv` that `make` takes as installed. Gives the copy."""
    root = folder / AWKWARD / "levycarma"
    for name in ("src", "workflow", "config", "notebooks", "envs", "profiles"):
        shutil.copytree(ROOT / name, root / name)
    for name in ("Snakefile", "Makefile", "pyproject.toml"):
        shutil.copy2(ROOT / name, root)
    shutil.copytree(ROOT / "results/expected", root / "results/expected")
    if commit():  # the copy has no history of its own
        (root / "src/levycarma/commit.txt").write_text(commit())
    borrowing(root / ".venv", root / "src")
    (root / ".venv/.installed").touch()
    return root


def installed(folder, source):
    prefix = folder / AWKWARD / "env"
    python = borrowing(prefix)
    (packages,) = prefix.glob("lib/*/site-packages")
    pip = [python, "-m", "pip", "--quiet", "install", *OFFLINE, "--ignore-installed", source]
    subprocess.run(pip, check=True, cwd=folder, env=unaided())
    # Kernels are named by their source, so the checkout's serve, which saves a minute of compiling.
    for kernel in (ROOT / "src").rglob("*.nbc"):
        (target := packages / kernel.parent.relative_to(ROOT / "src")).mkdir(parents=True, exist_ok=True)
        shutil.copy(kernel, target)
    (work := folder / "a folder's name").mkdir()
    where = [python, "-c", "from levycarma.pipeline.location import snakefile; print(snakefile())"]
    assert str(packages) in subprocess.check_output(where, cwd=work, text=True, env=unaided())

    def levycarma(*arguments):
        command = [prefix / "bin/levycarma", *map(str, arguments)]
        done = subprocess.run(command, cwd=work, capture_output=True, text=True, env=unaided())
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout + done.stderr

    return work, levycarma
