PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready

.PHONY: run test lint check-install bench sanitize clean

run: $(READY)
	$(BIN)/dtreg solve domains/greenhouse.txt

test: $(READY)
	$(BIN)/pytest -q

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict dtreg

check-install: $(READY)
	bash .ci/check-install $(BIN)/python

bench: $(READY)
	$(BIN)/python -m benchmarks.run $(SECTIONS)

sanitize: $(READY)
	bash .ci/sanitize $(BIN)/python

clean:
	rm -rf $(VENV) build dist *.egg-info dtreg/engines/diagram/kernel*.so dtreg/engines/diagram/kernel.c

# An editable install, which also compiles the kernel beside its source.
$(READY): pyproject.toml setup.py dtreg/engines/diagram/kernel.pyx
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
