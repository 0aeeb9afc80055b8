#!/usr/bin/env bash
# Sets up .venv if need be, then runs the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
bash scripts/setup.sh
# The tests are small, so a process per core is quicker than threads within each.
OMP_NUM_THREADS=1 exec .venv/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal "$@"
