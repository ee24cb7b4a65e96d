"""Write environment.yaml from requirements.txt. Snakemake hands conda a copy of that one file, so it names no other."""

from pathlib import Path

HEAD = """\
# Made from requirements.txt by `make pins`; do not edit.
# Snakemake's jobs get levycarma from the installation that started them. For an environment to work in:
# conda env create -f envs/environment.yaml, then `pip install --no-deps -e .` inside it.
name: levycarma
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
"""

folder = Path(__file__).parent
pins = [line for line in (folder / "requirements.txt").read_text().splitlines() if line and not line.startswith("#")]
(folder / "environment.yaml").write_text(HEAD + "".join(f"      - {pin}\n" for pin in pins))
