# Every target makes the virtual environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-avx2 test-floors lint docs notebooks benchmarks

demo: .venv/.installed
	$(BIN)/hsikeras train indian_pines --model hpff-ca --out runs/demo --resume

# Two test processes of one thread each: most of the time goes to tracing, not arithmetic.
test: .venv/.installed-dev
	TF_NUM_INTRAOP_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

# The numerical tests as a processor without AVX-512 runs them: oneDNN, XLA, NumPy and OpenBLAS then take other kernels.
test-avx2: .venv/.installed-dev
	ONEDNN_MAX_CPU_ISA=AVX2 XLA_FLAGS=--xla_cpu_max_isa=AVX2 OPENBLAS_CORETYPE=Haswell \
	NPY_DISABLE_CPU_FEATURES='X86_V4 AVX512_ICL AVX512_SPR' \
	TF_NUM_INTRAOP_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile \
		tests/layers tests/models tests/preprocessing tests/stored/test_stored.py \
		tests/training/kernel

# The oldest version of every dependency: train, open what users have stored, read files, export.
# Keras itself cannot load a bare .keras file from a newer Keras.
test-floors: .venv-floors/.installed
	TF_NUM_INTRAOP_THREADS=1 OMP_NUM_THREADS=1 .venv-floors/bin/python -m pytest -q -n 2 --dist loadfile \
		tests/stored tests/io tests/workflows/test_classify.py tests/runs \
		'tests/training/test_fit.py::test_each_recipe_learns[dbda]' \
		'tests/export/test_export.py::test_a_process_without_hsikeras_gets_the_same_answers[current]' \
		--deselect tests/stored/test_stored.py::test_a_keras_file_with_every_custom_object

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site, in site/. A broken link or docstring fails the build.
docs: .venv/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "To read it with search, run $(BIN)/mkdocs serve"

notebooks: .venv/.installed-dev
	$(BIN)/python notebooks/execute.py

benchmarks: .venv/.installed
	$(BIN)/python benchmarks/training_step.py
	$(BIN)/python benchmarks/mapping.py
	$(BIN)/python benchmarks/operations.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/fixed_costs.py
	$(BIN)/python benchmarks/precision.py
	$(BIN)/python benchmarks/classify.py
	$(BIN)/python benchmarks/forest.py
	$(BIN)/python benchmarks/edge_kernel.py fitting

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hsikeras needs Python 3.11 or newer. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: setup.cfg | $(BIN)/python
	@echo "Installing hsikeras and TensorFlow into .venv. This takes a few minutes, once."
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: setup.cfg | $(BIN)/python
	@echo "Installing hsikeras and its test tools into .venv. This takes a few minutes, once."
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed

# These versions have wheels for Python 3.11.
.venv-floors/.installed: setup.cfg
	$(PYTHON) -m venv .venv-floors
	sed -n '/^install_requires/,/^$$/s/>=/==/p' setup.cfg > .venv-floors/floors.txt
	.venv-floors/bin/pip install --quiet -r .venv-floors/floors.txt --editable . hypothesis pytest pytest-xdist xarray
	@touch $@
