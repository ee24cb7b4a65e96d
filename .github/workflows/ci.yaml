name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 55
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: envs/requirements.txt
      - name: Fetch the paper's two files
        run: make install && .venv/bin/snakemake resources/paper/temp_79_19.txt resources/paper/u_79_19.txt
      - run: LEVYCARMA_TEST_DATA=resources bash .ci/run
