# The releases of Python that have been tried. Numba takes months to support a new one.
TRIED := 3.14 3.13 3.12 3.11
# Debian ships a python3 without ensurepip, which venv needs.
CAN_MAKE_VENV := import ensurepip, sys, venv; sys.exit(sys.version_info < (3, 11))
IS_TRIED := import sys; sys.exit("%d.%d" % sys.version_info[:2] not in "$(TRIED)".split())
PYTHON ?= $(shell for python in python3 $(addprefix python,$(TRIED)) python; do \
	{ $$python -c '$(IS_TRIED)' && $$python -c '$(CAN_MAKE_VENV)'; } >/dev/null 2>&1 \
	&& echo $$python && break; done)
NO_PYTHON := Install Python $(lastword $(TRIED)) to $(firstword $(TRIED)) with its venv module \
	(Debian: python3-venv), or name one, even a newer one, as in make PYTHON=/path/to/python3
MAKE_VENV = $(if $(shell $(or $(PYTHON),false) -c '$(CAN_MAKE_VENV)' >/dev/null 2>&1 && echo yes), \
	$(PYTHON) -m venv,$(error $(NO_PYTHON)))
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= build/oldest
# The commit that bench-larger compares with.
RELEASE ?= 16c03dc

PYTEST := pytest -n 2 --dist worksteal
# One target for each number of lanes that a processor may have.
BOUNDS := test-bounds-4 test-bounds-8
KERNEL_TESTS := tests/engine --ignore tests/engine/io --ignore tests/engine/proof \
	-m 'not slow' -k 'not other_cpus'
# Once, or every process that the tests start would compile the kernels at the same time.
WARM_UP := python -c 'import gc; gc.disable(); \
	from curvflow.sweeps.backends.local_process import warm_up; warm_up()'

# The tests start many processes. Each would parse all its imports anew, or spin on both cores.
unexport PYTHONDONTWRITEBYTECODE
test test-guards test-manual test-all test-oldest $(BOUNDS): export OPENBLAS_NUM_THREADS = 1

.PHONY: sweep test test-guards test-bounds $(BOUNDS) test-all test-oldest kernels lint reference docs
.PHONY: bench bench-final bench-larger bench-scale arithmetic accuracy counterexamples proof-tally figures
.PHONY: survey survival calibration test-manual

sweep: $(VENV)/.base
	$(BIN)/curvflow run sweep=wedge

test: $(VENV)/.test
	$(MAKE) -j 2 lint kernels
	$(BIN)/$(PYTEST) -m 'not slow and not guard and not manual'

test-guards: kernels
	$(BIN)/$(PYTEST) -m guard

test-manual: kernels
	$(BIN)/$(PYTEST) -m manual tests/docs

test-bounds: $(VENV)/.test
	$(MAKE) -j 2 $(BOUNDS)

# A failed check ends the process, so pytest must not hold its message back.
$(BOUNDS): test-bounds-%: $(VENV)/.test
	CURVFLOW_CHECK_BOUNDS=$* $(BIN)/pytest --quiet --capture=sys $(KERNEL_TESTS)

test-all: $(VENV)/.test
	$(MAKE) -j 2 lint kernels
	$(BIN)/$(PYTEST)

# Needs Python 3.11 or 3.12: the oldest Numba and NumPy have no later wheels.
test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/$(WARM_UP)
	$(OLDEST)/bin/$(PYTEST)

kernels: $(VENV)/.test
	$(BIN)/$(WARM_UP)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# These tools need to see the folders as they are installed.
	mkdir -p build/types && rm -rf build/types/curvflow && cp -R package build/types/curvflow
	cp -R engine analysis sweeps conf build/types/curvflow
	PYTHONPATH=build/types $(BIN)/lint-imports --no-cache
	PYTHONPATH=build/types $(BIN)/python .ci/circles.py
	cd build/types && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml -p curvflow

reference: $(VENV)/.test
	$(BIN)/python docs/write_reference.py

docs: kernels reference
	$(BIN)/python docs/refresh.py
	$(BIN)/python docs/draw_pictures.py

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/speed.py

bench-final: $(VENV)/.base
	$(BIN)/python benchmarks/final_states.py

# Both are installed as a user would, since an editable install may start more slowly.
bench-larger: build/$(RELEASE)/bin/curvflow
	$(MAKE_VENV) build/current
	build/current/bin/pip install --quiet .
	build/current/bin/python benchmarks/larger_graphs.py --release $<

build/$(RELEASE)/bin/curvflow:
	$(MAKE_VENV) build/$(RELEASE)
	build/$(RELEASE)/bin/pip install --quiet 'git+file://$(CURDIR)@$(RELEASE)'

arithmetic: $(VENV)/.base
	$(BIN)/python benchmarks/arithmetic.py

counterexamples: $(VENV)/.bench
	$(BIN)/python benchmarks/counterexamples.py

proof-tally: $(VENV)/.test
	$(BIN)/curvflow run graph=atlas graph.mixed=true graph.n=5 runs=50 output=build/mixed5 >/dev/null
	$(BIN)/python benchmarks/proof_tally.py build/mixed5

accuracy: $(VENV)/.base
	$(BIN)/python benchmarks/accuracy.py

survival: $(VENV)/.base
	$(BIN)/python benchmarks/survival.py

survey: $(VENV)/.base
	$(BIN)/python benchmarks/survey.py

bench-scale: $(VENV)/.test
	$(BIN)/python benchmarks/scale.py

calibration: $(VENV)/.base
	$(BIN)/python benchmarks/calibration.py

figures: $(VENV)/.base
	$(BIN)/python benchmarks/figures.py

# pip comes last, so an environment that was left half made is made again.
$(BIN)/pip:
	$(MAKE_VENV) $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# Most modules of these libraries are never imported, so pip need not compile them.
$(VENV)/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[lint,test]'
	touch $@

$(VENV)/.bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --only-binary heyoka --editable '.[bench,census]'
	touch $@

$(OLDEST)/.installed: pyproject.toml .ci/oldest.py
	$(MAKE_VENV) $(OLDEST)
	$(OLDEST)/bin/python .ci/oldest.py > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/bounds.txt --editable '.[test]'
	touch $@
