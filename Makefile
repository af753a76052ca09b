PYTHON ?= python3
BIN := .venv/bin
# More than the cores of a small machine, since most tests wait on a wire or a timeout.
JOBS ?= 5
KERNEL := hatch_build.py $(wildcard kernel/*.[ch])
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Werror

# The tests start Python hundreds of times, and it may have been told to keep no bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo compiled test walk lint bench soak machines clean

demo: .venv/.run
	$(BIN)/pixelbridge demo $(ARGS)

test: compiled
	$(BIN)/pytest -n $(JOBS) --dist worksteal $(ARGS)

walk: compiled
	WALKS=200 $(BIN)/pytest -n $(JOBS) --dist worksteal tests/walk $(ARGS)

compiled: .venv/.dev .venv/.kernel
	$(BIN)/python -m compileall -q bridge kernel outputs

lint: .venv/.dev .venv/.kernel node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	cppcheck --quiet --error-exitcode=1 --enable=warning,portability --library=python,posix kernel
	node_modules/.bin/eslint
	node_modules/.bin/tsc

bench: compiled
	$(BIN)/python -m benchmarks $(ARGS)

soak: compiled
	$(BIN)/python -m benchmarks soak

machines: .venv/.dev
	$(BIN)/pytest -o addopts=--import-mode=importlib -o timeout=3600 --durations=0 -v tests/machines $(ARGS)

clean:
	rm -rf .venv node_modules .machines build dist .*_cache .hypothesis kernel/*.so

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pixelbridge needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

node_modules: package.json
	npm install --silent --no-package-lock --no-audit --no-fund --ignore-scripts
	touch $@

# An install builds it too, but goes on without it, and lets a newer compiler's warnings pass.
.venv/.kernel: $(KERNEL) .venv/.dev
	$(BIN)/python hatch_build.py $(WARNINGS)
	touch $@

.venv/.run: pyproject.toml $(KERNEL) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.run
