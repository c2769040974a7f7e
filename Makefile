PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

# PyPI's torch for Linux brings CUDA. TORCH_INDEX=https://download.pytorch.org/whl/cpu installs
# torch from there first, and pip then keeps it. Its dependencies come later from the usual
# index, since that one may lack their tested versions.
INSTALL_TORCH = $(if $(TORCH_INDEX),$(BIN)/pip install --quiet --no-deps \
	--constraint constraints.txt --index-url $(TORCH_INDEX) torch)

# The tests start many processes, and each would compile the same modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint kernels suite test-lowest

run: .venv/installed
	$(BIN)/mcsim run scenarios/may11.yaml

test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs 2 lint suite

suite: kernels
	$(BIN)/pytest --numprocesses 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# These few tests compile the kernels that most others need. Two workers would each compile them.
kernels: .venv/installed-dev
	$(BIN)/pytest --quiet tests/mcsim/dispatch/test_by_hand.py tests/mcsim/execution/test_precompile.py

# The tests, with each direct dependency at its lower bound and the others at their newest.
# KEEP=torch leaves that package, or several, at the version in constraints.txt.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE $(KEEP:%=-e '/"%>=/d') -e 's/.*"([A-Za-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' \
		pyproject.toml > $(LOWEST)/constraints.txt
	$(if $(KEEP),grep $(KEEP:%=-e '^%==') constraints.txt >> $(LOWEST)/constraints.txt)
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL_TORCH)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL_TORCH)
	$(BIN)/pip install --quiet $(PIP_OPTIONS) --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/installed
