PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint example benchmark screenshot

run: .venv/installed-base
	$(BIN)/nextpoint-server serve

# The tests start hundreds of processes. Where Python may not cache bytecode, each would compile the sources anew.
test: .venv/installed-test
	$(BIN)/python -m compileall -q client migrations server
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin client/nextpoint
	$(BIN)/lint-imports

example: .venv/installed-base
	$(BIN)/python examples/pid_tuning.py

benchmark: .venv/installed-test,benchmarks,mf2,xopt,botorch
	$(BIN)/python -m benchmarks.search.compare --write
	$(if $(LABS),$(BIN)/python -m benchmarks.search.labs "$(LABS)" --write)
	$(BIN)/python -m benchmarks.search.pareto --problems branin-currin zdt1-5 tanaka --write
	$(BIN)/python -m benchmarks.service.cost --write
	$(BIN)/python -m benchmarks.docs.figures

screenshot: .venv/installed-test
	$(BIN)/python -m benchmarks.docs.screenshot

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Nextpoint needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# One stamp for each set of extras, so that `make run` installs no test tools.
.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter-out base,$*),[$*])"
	@touch $@
