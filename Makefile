PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed

# Modules are compiled as they are first used. If that is not kept, every job does it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo tissue-demo simulations test lint test-slurm

demo: $(INSTALLED) data/demo/samples.csv
	@$(BIN)/histoclips run config.yaml --cores $(CORES)

tissue-demo: $(INSTALLED) data/tissue-demo/samples.csv
	@$(BIN)/histoclips run data/tissue-demo/config.yaml --cores $(CORES)

simulations: $(INSTALLED) data/demo/samples.csv
	@$(BIN)/histoclips run config.yaml simulations --cores $(CORES)

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/mypy

test-slurm: $(INSTALLED)
	$(BIN)/pytest -m slurm

data/demo/samples.csv: | $(INSTALLED)
	rm -rf data/demo
	@$(BIN)/histoclips init data/demo --demo > /dev/null

data/tissue-demo/samples.csv: | $(INSTALLED)
	rm -rf data/tissue-demo
	@$(BIN)/histoclips init data/tissue-demo --tissue-demo > /dev/null

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile 'pip>=25'  # older ones take twice as long
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[test]'
	touch $@
