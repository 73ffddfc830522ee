PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALLED := .venv/installed

# Modules are compiled as they are first used. If that is not kept, every job does it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo tissue-demo simulations test lint test-slow test-oldest test-slurm test-encoders test-timm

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

test-slow: $(INSTALLED)
	$(BIN)/pytest -m 'slow or browser' --numprocesses 2 --dist loadfile

# The workflow's tests on the oldest Snakemake that pyproject.toml allows.
OLDEST_SNAKEMAKE := $(shell sed -n 's/.*"snakemake>=\([0-9.]*\),.*/\1/p' pyproject.toml)
test-oldest: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target .venv/oldest snakemake==$(OLDEST_SNAKEMAKE)
	PYTHONPATH=$(CURDIR)/.venv/oldest $(BIN)/pytest -m 'not slurm' --numprocesses 2 --dist loadfile tests/workflow

test-slurm: $(INSTALLED)
	$(BIN)/pytest -m slurm

# Each has an environment of its own, so that `make test` stays free of torch.
test-encoders test-timm: test-%: .venv-%/installed
	.venv-$*/bin/pytest -m $* tests/features/test_encoders.py

.venv-encoders/installed: TORCH := torch==2.13.0
.venv-timm/installed: TORCH := torch==2.14.1 torchvision==0.29.1
.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile 'pip>=25'
	$(@D)/bin/python -m pip install --quiet --no-compile $(TORCH) pytest --editable '.[$*]'
	touch $@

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
