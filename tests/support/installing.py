"""The package as users install it, in an empty folder. Dependencies are borrowed, so nothing is downloaded."""

import shutil
import subprocess
import sys
import sysconfig
import venv

from support import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def installed(folder, source):
    venv.create(folder / "env", symlinks=True)
    (packages,) = folder.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "env/bin/python"
    subprocess.run([python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", source], check=True, cwd=folder)
    # Kernels are named by their source, so the checkout's serve, which saves a minute of compiling.
    for kernel in (ROOT / "src").rglob("*.nbc"):
        (target := packages / kernel.parent.relative_to(ROOT / "src")).mkdir(parents=True, exist_ok=True)
        shutil.copy(kernel, target)
    (work := folder / "a folder's name").mkdir()
    assert str(packages) in subprocess.check_output(
        [python, "-c", "import levycarma; print(levycarma.__file__)"], cwd=work, text=True
    )

    def levycarma(*arguments):
        done = subprocess.run(
            [folder / "env/bin/levycarma", *map(str, arguments)], cwd=work, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout + done.stderr

    return work, levycarma
