"""Installs Muxplan outside the checkout, and runs its demo up to a plan and a served page.

Usage: python -m tests.package.check_install wheel|git     (git installs the last commit)
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import httpx

from tests.services.stack import Stack

ROOT = Path(__file__).parents[2]


def pip(python, *arguments):
    subprocess.run([sys.executable, "-m", "pip", "--python", python, "-q", *arguments], check=True)


def install(source, folder):
    venv.create(folder / "venv", symlinks=True)
    python, target = folder / "venv" / "bin" / "python", f"git+{ROOT.as_uri()}"
    if source == "wheel":
        pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        [target] = folder.glob("muxplan-*.whl")
    pip(python, "install", "--no-compile", "--constraint", ROOT / "requirements.lock", target)
    return python.with_name("muxplan")


def check(source):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with Stack(folder, "demo", program=[install(source, folder)]) as demo:
            plan = demo.start().waiting_plan("demo")
            assert plan["gained"] > 0, plan["summary"]
            page = httpx.get(f"{demo.dashboard_url}/sign-in").raise_for_status()
            assert "Sign in" in page.text
    print(f"Installed from {source}, the demo proposes: {plan['summary']}")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        sys.exit(__doc__)
    check(sys.argv[1])
