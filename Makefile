PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt

.PHONY: setup demo test lint bundles constraints

## Build .venv with every extra.
setup: .venv/.ready

.venv/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(INSTALL) -e '.[offline,gym,mujoco,viewer,dev]'
	$(INSTALL) -e '.[ros]' || echo "rclpy cannot be installed here, so the ROS nodes are left out."
	touch $@

## Run the paper's experiment and write out/demo.html.
demo: setup
	$(BIN)/rabbit-ros demo

test: lint
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

## Rebuild the shipped bundles from their configs.
bundles: setup
	for name in rabbit rabbit-geared rabbit-wide rabbit-robust; do \
		$(BIN)/rabbit-offline synthesize $$name --fresh --work out/$$name.work \
			--out controller/rabbit_safe/bundle/shipped/$$name || exit; \
	done

## Pin the newest versions that pyproject.toml allows.
constraints: setup
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.10 \
		--upgrade --no-header --no-annotate -o constraints.txt
