"""What scripts/setup.sh must say about this machine. It runs before anything is installed.

python scripts/check_machine.py wheels   # fails if the pinned torch has no build for it
python scripts/check_machine.py driver   # warns if the installed torch cannot use its NVIDIA driver
"""

import platform
import re
import shutil
import subprocess
import sys

OLDEST_GLIBC = (2, 28)
OLDEST_MACOS = (14,)


def why_no_wheels(system: str, machine: str, glibc: str, macos: str) -> str | None:
    """`glibc` and `macos` are versions, and empty where the system has no such thing."""
    if system == "Darwin" and machine == "x86_64":
        return (
            "PyTorch has no builds for Intel Macs since 2.3. Use a Linux container, as with `docker run python:3.11`; "
            "on Apple silicon, remove .venv and name an arm64 Python with PYTHON=..."
        )
    if system == "Darwin" and _version(macos) < OLDEST_MACOS:
        return f"The pinned packages need macOS {OLDEST_MACOS[0]}, not {macos}. Upgrade, or use a Linux container."
    if system == "Linux" and _version(glibc) < OLDEST_GLIBC:
        return (
            f"PyTorch's builds need glibc {OLDEST_GLIBC[0]}.{OLDEST_GLIBC[1]}, and this system has {glibc or 'none'}. "
            "Use a container (Apptainer, Docker), or take PyTorch from conda-forge and run `pip install .` there."
        )
    return None


def why_no_gpu(nvidia_smi: str, torch_cuda: str) -> str | None:
    """`nvidia_smi` is what that command prints. A driver serves every build of its major version and before."""
    driver = re.search(r"CUDA Version: *([\d.]+)", nvidia_smi)
    if driver is None or (torch_cuda and _version(driver[1])[0] >= _version(torch_cuda)[0]):
        return None
    build = f"is built for CUDA {torch_cuda}" if torch_cuda else "is built without CUDA"
    return (
        f"The NVIDIA driver supports CUDA {driver[1]}, but PyTorch {build}, so only the CPU will work. "
        "Update the driver, or install into .venv the PyTorch for your CUDA version from pytorch.org."
    )


def _version(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", text)))


def main() -> None:
    if sys.argv[1:] == ["wheels"]:
        sys.exit(
            why_no_wheels(
                platform.system(), platform.machine(), platform.libc_ver()[1], platform.mac_ver()[0]
            )
        )
    if shutil.which("nvidia-smi"):
        import torch

        printed = subprocess.run(["nvidia-smi"], capture_output=True, text=True).stdout
        if reason := why_no_gpu(printed, torch.version.cuda or ""):
            print(f"warning: {reason}", file=sys.stderr)


if __name__ == "__main__":
    main()
