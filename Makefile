PYTHON ?= python3
BIN = .venv/bin
# Each worker compiles the kernels for itself, so more than a few gain little.
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test lint doc test-oldest

# The workers fill the cores, so threads in their matrix products would only get in the way.
test test-oldest: export OMP_NUM_THREADS = 1

demo: .venv/installed
	@mkdir -p demo
	@MPLBACKEND=Agg $(BIN)/python -c "import runpy, shutil; \
		example = runpy.run_path('examples/plot_fmri.py'); \
		example['maps'].figure_.savefig('demo/motor.png'); \
		shutil.copyfile(example['path'], 'demo/motor.nii.gz')"
	$(BIN)/skfdrsmooth demo/motor.nii.gz --fdr 0.05 --out demo --overwrite
	@echo "Picture: demo/motor.png"

test: .venv/installed
	$(BIN)/python $(PYTEST)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

doc: .venv/installed
	$(BIN)/sphinx-build --fail-on-warning --quiet doc doc/_build

# Every ">=" among the package's requirements becomes "==".
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -nE '/^dependencies/,/^all /p' pyproject.toml | grep -oE '"[^"]+>=[^"]+"' \
		| sed -E 's/"//g; s/\[.*\]//; s/>=/==/' > .venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install --quiet -c .venv-oldest/constraints.txt -e ".[test]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/numba .venv-oldest/bin/python $(PYTEST)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
