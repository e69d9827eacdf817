PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c $(CONSTRAINTS)
SOURCES := __init__.py __main__.py _moved.py actuarial audit cli data engine flows presenting readers schemas tasks warehouse
IMPORT_ROOT := build/import-root

.PHONY: setup run test test-oldest lint bench docs clean

setup: $(VENV)/.installed-dev

run: $(VENV)/.installed
	@test -d example || $(BIN)/losscost init example
	$(BIN)/losscost run example/pricing.toml

test: $(VENV)/.installed-dev
	@$(BIN)/python -m compileall -q $(SOURCES)  # once, and not in each process that a test starts
	$(BIN)/pytest -n 2 --dist loadfile

# The same tests on the lowest version of each library that pyproject.toml allows.
test-oldest:
	@mkdir -p build
	sed -nE 's/.*"([a-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml | sort -u > build/oldest.txt
	grep boto constraints.txt >> build/oldest.txt  # or pip tries hundreds of their releases
	$(MAKE) test VENV=build/oldest CONSTRAINTS=build/oldest.txt

lint: $(VENV)/.installed-dev $(IMPORT_ROOT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=$(IMPORT_ROOT) $(BIN)/lint-imports --no-cache

bench: $(VENV)/.installed-bench
	$(BIN)/python benchmarks/run.py $(PARTS)

docs: $(VENV)/.installed
	$(BIN)/python docs/generate.py

clean:
	rm -rf build dist *.egg-info $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ $(VENV)/.installed

# mypy and import-linter do not follow the packaging's mapping of the root to `losscost`.
$(IMPORT_ROOT): Makefile
	@rm -rf $@ && mkdir -p $@/losscost
	@for source in $(SOURCES); do ln -s ../../../$$source $@/losscost/$$source; done
