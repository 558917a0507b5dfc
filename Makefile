PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: verify test lint bench soak gallery mutate reach

verify: $(VENV)/installed-dev
	$(BIN)/pytest -q properties/

test: lint
	$(BIN)/pytest -q -n 2 --dist worksteal tests/
	$(BIN)/pytest -q tests/benchmarks/test_methods.py --benchmark-disable
	$(BIN)/pytest -q properties/

# mypy and import-linter know kernels/ by its installed name only through a link.
lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/packages && ln -sfn ../../kernels build/packages/pdpalm_kernels
	MYPYPATH=build/packages $(BIN)/mypy
	PYTHONPATH=build/packages $(BIN)/lint-imports --no-cache

# The peers lean on OpenBLAS, so it must be free to use this processor's own kernels.
bench: $(VENV)/installed-dev $(VENV)/installed-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/pytest -q tests/benchmarks/ --benchmark-quiet

# More than 20,000 instances, to look for false alarms, and 400 perturbed methods, to look for false proofs.
soak: $(VENV)/installed-dev
	$(BIN)/pytest -q properties/ tests/proofs/test_never_both.py --examples 2000 --seed 1

# Every published method in examples/gallery/, at a valid and an invalid value, on ten seeds.
gallery: $(VENV)/installed-dev
	$(BIN)/python examples/gallery/run.py --seeds 10 --jobs 2 --prove

# A cache of their own keeps the edited kernels out of the package. One BLAS thread keeps the forks safe.
EDITED = NUMBA_CACHE_DIR=build/numba/edited OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests:properties:$$PYTHONPATH \
	$(BIN)/python -m mutator

mutate: $(VENV)/installed-dev
	$(EDITED) mutate $(OPTIONS)

reach: $(VENV)/installed-dev
	$(EDITED) reach $(OPTIONS)

$(VENV)/installed-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
