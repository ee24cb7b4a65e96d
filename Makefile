PYTHON ?= python3
ARGS ?=
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: study paper expected test test-slow lint benchmarks install pins

study: $(INSTALLED)
	@$(BIN)/python -m levycarma.pipeline.progress $(ARGS)

paper: $(INSTALLED)
	@$(BIN)/python -m levycarma.pipeline.progress paper $(ARGS)

# Refreshes results/expected/, and the manual's tables from it.
expected: $(INSTALLED)
	@$(BIN)/python -m levycarma.pipeline.progress paper simulated $(ARGS)
	$(BIN)/python .ci/refresh_expected.py
	$(BIN)/python .ci/doc_figures.py --write

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --ignore tests/system -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest -n 2 --ignore tests/system -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

benchmarks: $(INSTALLED) .venv-peers/.installed
	for script in fits search nig simulation averaging likelihood scaling first_forecast reading; do .venv-peers/bin/python benchmarks/$$script.py || exit 1; done

install: $(INSTALLED)

.venv-peers/.installed: envs/requirements.txt envs/peers.txt
	"$(PYTHON)" -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -c envs/requirements.txt -r envs/peers.txt -e .
	.venv-peers/bin/python -m pip install --quiet --no-deps eztao==0.5.1 statsforecast==2.1.1  # their own pins are older than ours
	touch $@

$(INSTALLED): envs/requirements.txt pyproject.toml
	@"$(PYTHON)" envs/check_platform.py
	"$(PYTHON)" -m venv .venv
	$(BIN)/python -m pip install --quiet -r envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	touch $@

# Needs uv, and micromamba or conda. Refreshes the pins, and the conda file that is made from them.
pins:
	head -n 1 envs/requirements.txt > envs/requirements.new
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate >> envs/requirements.new
	mv envs/requirements.new envs/requirements.txt
	"$(PYTHON)" envs/write_environment.py
