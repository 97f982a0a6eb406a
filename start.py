"""Set up zebx in .venv if that is not done yet, and run it. Needs only Python 3.11 or later.

python start.py run house     any zebx command
python start.py test          the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("ZEBX_VENV", ROOT / ".venv"))
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up(extra: str) -> None:
    """Install again only when the list of dependencies has changed."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extra.strip('[]') and '-test'}.txt"
    if stamp.is_file() and stamp.read_text() == wanted:
        return
    print(f"Setting up {ENVIRONMENT}. This takes a few minutes, once.", file=sys.stderr)
    try:
        if not PYTHON.exists() or subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode:
            venv.create(ENVIRONMENT, with_pip=True)
        subprocess.run(
            [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}{extra}"], check=True, stdout=sys.stderr
        )
    except (subprocess.CalledProcessError, OSError) as error:
        sys.exit(f"Setting up failed: {error}\nIt needs the network, and on Debian or Ubuntu python3-venv.")
    stamp.write_text(wanted)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"zebx needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if sys.argv[1:2] == ["test"]:
        set_up("[test]")
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "2", "--dist", "worksteal", *sys.argv[2:]], cwd=ROOT)
    set_up("")
    # -P keeps the current folder off the path, where a user's own files could shadow a library.
    with subprocess.Popen([PYTHON, "-P", "-m", "zebx", *sys.argv[1:]]) as zebx:
        while True:
            try:
                return zebx.wait()
            except KeyboardInterrupt:
                continue  # zebx got it too, and is saving its work


if __name__ == "__main__":
    sys.exit(main())
