# Each target sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: fit test test-slow lint validate benchmark compiled test-tools

fit: .venv/has-package
	$(BIN)/frblf fit jobs/luo2020.toml

# A file's tests stay on one worker, so that its fixtures are made once.
test: compiled
	$(BIN)/python -m pytest -m 'not slow and not validation' -n logical --maxprocesses 4 --dist loadfile

# The others run one at a time, as they start ranks and Slurm daemons of their own.
SIDE_BY_SIDE := tests/analysis tests/likelihood tests/simulation
test-slow: compiled
	$(BIN)/python -m pytest -m 'slow and not validation' -n logical --maxprocesses 4 --dist worksteal $(SIDE_BY_SIDE)
	$(BIN)/python -m pytest -m 'slow and not validation' $(addprefix --ignore=,$(SIDE_BY_SIDE))

# These tests reach all the compiled code. Run first, they spare each parallel worker compiling it.
compiled: test-tools
	$(BIN)/python -m pytest -q tests/likelihood/test_expected_values.py -m 'not slow and not validation' -k 'not general'

validate: test-tools
	$(BIN)/python -m pytest -m validation

benchmark: test-tools
	$(BIN)/python -m benchmarks

lint: .venv/has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The mpich wheel would hide a machine's own MPI, so it goes only where there is none.
test-tools: .venv/has-test
	@{ test -x $(BIN)/mpiexec || command -v mpiexec; } >/dev/null \
		&& MPI4PY_RC_INITIALIZE=0 $(BIN)/python -c 'from mpi4py import MPI' 2>/dev/null \
		|| { echo "This machine has no MPI: installing the mpich wheel"; $(INSTALL) -e '.[mpich]'; }

.venv/has-test .venv/has-lint: .venv/has-package

.venv/has-test:
	$(INSTALL) -e '.[test,galactic]'
	@touch $@

.venv/has-lint:
	$(INSTALL) -e '.[lint]'
	@touch $@

.venv/has-package: pyproject.toml | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@

# pip comes last into a new environment, so a half-made one is made again.
$(BIN)/pip:
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "frblf_hpc needs Python 3.11 or newer, but $(PYTHON) is" \
			"$$("$(PYTHON)" --version 2>&1 | grep '^Python' || echo 'not found')." \
			"Name another, as in: make PYTHON=python3.12" >&2; exit 1; }
	"$(PYTHON)" -m venv --clear .venv
