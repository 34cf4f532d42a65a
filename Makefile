PYTHON ?= python3
BIN := .venv/bin
C_SOURCES := $(wildcard orchestrator/*/*.[ch] fmus/runtime/native/*.[ch])

.PHONY: demo test test-lowest lint benchmark install

demo: install
	$(BIN)/periapse run tumbler

test: install
	$(BIN)/python -m compileall -q orchestrator fmus filters estimation scenarios
	$(BIN)/periapse doctor --install
	$(BIN)/pytest -q -n 2 --dist loadfile

test-lowest: install
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --clear --seed --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --native-tls --python .venv-lowest/bin/python --resolution lowest-direct --editable '.[test]'
	.venv-lowest/bin/periapse doctor --install
	.venv-lowest/bin/pytest -q -n 2 --dist loadfile

lint: install
	$(BIN)/pip install --quiet --editable '.[lint]'
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python
	$(BIN)/lint-imports

benchmark: install
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	$(BIN)/python -m benchmarks.stepping
	$(BIN)/python -m benchmarks.scenarios

install: .venv/installed

.venv/installed: pyproject.toml setup.py $(C_SOURCES)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Periapse needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --editable '.[test]'
	touch $@
