#!/usr/bin/env bash
# Runs the tests on the lowest versions that pyproject.toml allows. Arguments go to pytest.
# It needs Python 3.11 (PYTHON names it) and about 8 GB in .venv-lowest, or in the folder that VENV names.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=${VENV:-.venv-lowest}
[ -x "$venv/bin/pip" ] || "${PYTHON:-python3.11}" -m venv "$venv"
echo '*' >"$venv/.gitignore"
"$venv/bin/python" scripts/lowest_versions.py >"$venv/lowest.txt"
"$venv/bin/python" -m pip install --quiet -r "$venv/lowest.txt"
"$venv/bin/python" -m pip install --quiet --no-deps --editable .
OMP_NUM_THREADS=1 exec "$venv/bin/python" -m pytest -q "$@"
