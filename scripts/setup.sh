#!/usr/bin/env bash
# Makes .venv from the pinned versions, unless it is up to date. PYTHON names the interpreter to use.
set -euo pipefail
cd "$(dirname "$0")/.."

wanted=$(pwd | cat - scripts/requirements.txt pyproject.toml | cksum)
[ "$(cat .venv/installed 2>/dev/null)" = "$wanted" ] && exit 0

if [ ! -x .venv/bin/pip ]; then
  for python in ${PYTHON:-python3 python3.13 python3.12 python3.11} ""; do
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
  done
  [ -n "$python" ] || { echo "ccharts needs Python 3.11 or newer; name one with PYTHON=..." >&2; exit 1; }
  "$python" -m venv .venv
fi

# Say why, where pip would only report that it finds no such torch.
.venv/bin/python scripts/check_machine.py wheels

echo "Installing into .venv. This happens once and takes a few minutes; the log is .venv/install.log."
install() { .venv/bin/python -m pip install "$@" >>.venv/install.log 2>&1 || { tail -n 20 .venv/install.log >&2; exit 1; }; }
install -r scripts/requirements.txt
# A CUDA build of torch brings its own Triton. Beside a CPU build, the kernel's tests need one.
if [ "$(uname)" = Linux ] && ! .venv/bin/python -m pip show triton >/dev/null 2>&1; then
  install triton==3.9.0
fi
install --no-deps --no-build-isolation --editable .
.venv/bin/python scripts/check_machine.py driver
echo "$wanted" >.venv/installed
