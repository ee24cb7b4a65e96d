"""Copy the small tables of a finished run of both data sets into results/expected/. `make expected` calls this."""

import shutil
import sys
from pathlib import Path

from levycarma.base.files import read_json, write_json, write_records
from levycarma.pipeline.expected import EXPECTED, files_of, kept_rows

RESULTS, DATASETS = Path("results"), ("paper", "simulated")

if __name__ == "__main__":
    files = dict.fromkeys(file for name in DATASETS for file in files_of(name))
    if missing := [file for file in files if not (RESULTS / file).exists()]:
        sys.exit(f"results/{missing[0]} is missing. Run `make expected`, with the default config.")
    for old in filter(Path.is_dir, EXPECTED.iterdir()):
        shutil.rmtree(old)
    for file in files:
        write_records(EXPECTED / file, kept_rows(RESULTS / file, file))
    for name in DATASETS:
        made = read_json(RESULTS / name / "provenance.json")
        del made["commit"]  # these files cannot name the commit that holds them
        write_json(EXPECTED / name / "provenance.json", made)
