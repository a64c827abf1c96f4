PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt

OLDEST_PYTHON := 3.10
RESOLVE := $(BIN)/uv pip compile --quiet pyproject.toml --python-version $(OLDEST_PYTHON)

# .venv has its own Pinocchio and rclpy, so it must not see those of a ROS that this shell sourced.
ROS_PREFIXES := $(subst :, ,$(AMENT_PREFIX_PATH)) /opt/ros
without_ros = $(shell printf %s "$$$(1)" | tr : '\n' | grep -vF $(ROS_PREFIXES:%=-e '%/') | paste -sd:)
export PATH := $(call without_ros,PATH)
export LD_LIBRARY_PATH := $(call without_ros,LD_LIBRARY_PATH)
unexport PYTHONPATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION ROS_DISTRO

.PHONY: setup demo test lint pytest resolve prove-robust walk-export bundles constraints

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

test: lint pytest

pytest: setup
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	if $(BIN)/python -c 'import sys; sys.exit(sys.version_info < (3, 11))'; \
		then $(BIN)/lint-imports --no-cache --no-logo; \
		else echo "lint-imports needs Python 3.11, so it is left out."; fi

## Check that the pinned versions, and the oldest allowed ones, resolve on the oldest Python.
resolve: setup
	$(RESOLVE) --all-extras -c constraints.txt >/dev/null
	$(RESOLVE) --extra offline --extra gym --extra mujoco --extra viewer \
		--resolution lowest-direct --only-binary :all: >/dev/null

## Prove rabbit-robust, which takes minutes. `make test` says when that is due.
prove-robust: setup
	$(BIN)/python tests/offline/verify/robust/proof_record.py

## Let the exported C tick start, walk and stop 20 realistic robots, with no Python in the loop.
walk-export: setup
	$(BIN)/python tests/offline/export/closed_loop/campaign.py

## Rebuild the shipped bundles from their configs.
bundles: setup
	for name in rabbit rabbit-real rabbit-geared rabbit-wide rabbit-real-wide rabbit-robust; do \
		$(BIN)/rabbit-offline synthesize $$name --fresh --work out/$$name.work \
			--out controller/rabbit_safe/bundle/shipped/$$name || exit; \
	done

## Pin the newest versions that pyproject.toml allows.
constraints: setup
	$(RESOLVE) --all-extras --universal --upgrade --no-header --no-annotate -o constraints.txt
