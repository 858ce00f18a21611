"""Build the wheel, install it away from the checkout, and use it: the page, its assets and an example.

The wheel goes into a new environment that borrows this one's dependencies, which saves a minute.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

import requests

ROOT = Path(__file__).parents[1]


def install(folder: Path) -> Path:
    subprocess.run([sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    home = folder / "environment"
    venv.create(home)
    pip = [sys.executable, "-m", "pip", "--python", str(home / "bin/python")]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", wheel], check=True)
    # A folder named in a .pth file is searched, but its own .pth files, and so the checkout, are not.
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return home / "bin/stalactite"


def use(address: str) -> None:
    browser = requests.Session()
    browser.trust_env = False
    page = browser.get(address).text
    for asset in (ROOT / "assets").iterdir():
        assert asset.name in page, f"the page does not load {asset.name}"
        assert browser.get(f"{address}assets/{asset.name}").content == asset.read_bytes(), asset.name
    examples = re.findall(r'"example-(\w+)"', browser.get(f"{address}_dash-layout").text)
    assert examples, "the start page has no examples"
    for example in examples:
        reply = browser.post(f"{address}_action", json={"name": "open-example", "argument": example}).json()
        assert "analysis" in reply, reply
    print(f"The wheel serves its page, its assets and {len(examples)} examples.")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [str(install(Path(folder))), "--host", "127.0.0.1", "--port", "0", "--no-browser"]
        environment = os.environ | {"STALACTITE_CACHE": folder, "PYTHONPATH": ""}
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
        ) as server:
            try:
                assert server.stdout
                use(server.stdout.readline().split()[-1])
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
