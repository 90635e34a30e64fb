PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RUNNABLE := $(VENV)/runnable
READY := $(VENV)/ready

.PHONY: run test test-slow lint check-install bench competition competition-ppddl sanitize clean

run: $(RUNNABLE)
	$(BIN)/dtreg solve domains/greenhouse.txt

test: $(READY)
	$(BIN)/pytest -q --numprocesses auto -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest -q --numprocesses auto -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict dtreg
	$(BIN)/lint-imports

check-install: $(READY)
	bash .ci/check-install $(BIN)/python

bench: $(READY)
	$(BIN)/pip install --quiet mdpsolver stormpy
	$(BIN)/python -m benchmarks.run $(SECTIONS)

competition: $(READY)
	$(BIN)/python -m benchmarks.competition.sweep $(OPTIONS)
	$(BIN)/python -m benchmarks.competition.checks

competition-ppddl: $(READY)
	$(BIN)/python -m benchmarks.competition.ppddl $(OPTIONS)

sanitize: $(READY)
	bash .ci/sanitize $(BIN)/python

clean:
	rm -rf $(VENV) build dist *.egg-info
	find dtreg \( -name '*.so' -o -name '*.c' \) -delete

# An editable install, which also compiles the kernels beside their sources.
$(RUNNABLE): pyproject.toml setup.py dtreg/engines/dense/sources.py \
		$(shell find dtreg -name '*.pyx' -o -name '*.pxi' -o -name '*.h')
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

# The tools and peers of the `dev` extra, which `make run` can do without.
$(READY): $(RUNNABLE)
	$(BIN)/python -c "import tomllib; \
		print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['dev'], sep='\n')" \
		> $(VENV)/dev.txt
	$(BIN)/pip install --quiet --requirement $(VENV)/dev.txt
	touch $@
