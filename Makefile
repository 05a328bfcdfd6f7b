# Every target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
TIME_LIMIT ?= 30
SLOPEBENCH_RESULTS ?= results
export SLOPEBENCH_RESULTS

BIN := $(VENV)/bin
BENCH := peers field logistic poisson multinomial paths polynomial weak
SCRIPTS := selection large-data entry-points correlated first-fit resources ablation reading discovery
BOUNDS_TESTS := tests/solvers/test_properties.py tests/solvers/test_models.py tests/solvers/sieve

.PHONY: quickstart test test-slow test-bounds lint reproduce bench publish

quickstart: $(VENV)/.base
	$(BIN)/slopebench run --config quickstart.yaml --offline
	$(BIN)/slopebench report --config quickstart

# The modules and the kernels are compiled first, so that the test processes do not each compile them.
test: MARKS := not slow
test-slow: MARKS := slow
test test-slow: $(VENV)/.dev
	$(BIN)/python -m compileall -q slopebench
	$(BIN)/python -c "from slopebench.solvers.warmup import warm_up; warm_up()"
	$(BIN)/pytest -q -n 2 --dist worksteal -m "$(MARKS)"

# The solver's property tests, with every index of every kernel checked. They run in one process,
# as most of their time goes into compiling.
test-slow: test-bounds
test-bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q $(BOUNDS_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reproduce: $(VENV)/.base
	$(BIN)/slopebench reproduce --time-limit $(TIME_LIMIT)

# It resumes: a run or a script is repeated only if the code has changed. `make bench FORCE=1` times
# everything anew.
bench: OUT := $(SLOPEBENCH_RESULTS)/bench
bench: $(VENV)/.bench
	for config in $(BENCH); do \
		$(BIN)/slopebench run --config $$config.yaml --skip-missing $(if $(FORCE),--force) || exit; \
	done
	$(BIN)/slopebench report $(addprefix --config ,$(BENCH)) --output "$(OUT)"
	-$(BIN)/python -m pip install --quiet knockpy
	for name in $(SCRIPTS); do \
		out="$(OUT)/$$name.md"; \
		[ -z "$(FORCE)" ] && [ -e "$$out" ] && \
			[ -z "$$(find benchmarks slopebench -name '*.py' -newer "$$out")" ] && continue; \
		if [ $$name = discovery ]; then set -- "$(OUT)/discovery.png"; else set --; fi; \
		$(BIN)/python benchmarks/$$(echo $$name | tr - _).py "$$@" > "$$out.partial" || exit; \
		mv "$$out.partial" "$$out"; \
	done
	@cd "$(OUT)" && cat $(SCRIPTS:=.md)

# For maintainers: replace the committed records by those of `make reproduce` and `make bench`, and
# make the committed reports from them.
publish: $(VENV)/.base
	$(BIN)/python -m slopebench.cli.publish results/published $(BENCH)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'slopebench needs Python 3.11 or later: try make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

# adelie asks for NumPy 1 but runs on 2, so it cannot be part of an extra.
$(VENV)/.bench: EXTRAS := peers,tables
$(VENV)/.dev: EXTRAS := dev
$(VENV)/.bench $(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]" ipython
	-$(BIN)/python -m pip install --quiet --no-deps adelie
	@touch $@ $(VENV)/.base $(VENV)/.bench
