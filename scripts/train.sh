#!/usr/bin/env bash
# Sets up .venv if need be, then runs `ccharts train` with the given arguments.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
bash "$root/scripts/setup.sh"
exec "$root/.venv/bin/ccharts" train "$@"
