PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo quick test soak slurm known-results lint docs wheel-check lowest bench lock

install: .venv/installed

.venv/installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "cosmic-tomo needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

demo: install
	$(BIN)/cosmic-tomo demo

quick: install
	$(BIN)/ruff check .
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile -m "not slow" tests/tomo_core tests/tasks/inputs

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# Kills writers at random, and compares the stores with a model. The second part needs `minio` on the PATH.
soak: install
	$(BIN)/python -m tests.soak disk 800
	$(BIN)/python -m tests.soak s3 200

# Starts and stops Debian's slurm-wlm and munge, as root, in namespaces whose only network is loopback.
# SLURM resolves no address unless the machine has one besides 127.0.0.1.
slurm: install
	REAL_SLURM=1 unshare --net --pid --kill-child --mount-proc sh -ec \
		'ip link set lo up; ip address add 127.0.0.2/8 dev lo; $(BIN)/pytest tests/flows/test_jobs.py tests/flows/test_cluster.py'

# Refuses if the numbers have changed and the processing version has not; FORCE=1 overrules that.
known-results: install
	$(BIN)/python -m tests.known_results $(if $(FORCE),--force)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning fails the build, such as a broken link or anchor. Every page is read anew, so that none is missed.
docs: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --nitpicky --doctree-dir build/doctrees docs build/manual
	@echo "The manual is at build/manual/index.html"

wheel-check:
	PYTHON=$(PYTHON) .ci/wheel-check

# Needs uv. The same day, with every dependency at the lowest version that pyproject.toml admits.
lowest:
	PYTHON=$(PYTHON) .ci/wheel-check lowest

bench: install
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY)

# Needs uv. The lock holds names and versions only, for every platform and Python.
lock:
	uv pip compile pyproject.toml --quiet --extra dev --extra docs --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock
