"""Installs quantrank as a user would, and tries it away from the checkout: install.py git|package."""

import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from harness import ROOT, passed, service, tone

# The dependencies that are already built there are used again.
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")


def install(source: str, prefix: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if source == "git":
            origin = ["--git", ROOT.as_uri(), "quantrank"]
        else:
            subprocess.run(
                ["cargo", "package", "--locked", "--no-verify", "--target-dir", folder], cwd=ROOT, check=True
            )
            with tarfile.open(next(Path(folder, "package").glob("*.crate"))) as crate:
                crate.extractall(folder, filter="data")
            origin = ["--path", str(next(Path(folder).glob("quantrank-*")))]
        command = ["cargo", "install", "--locked", "--root", str(prefix), "--target-dir", str(TARGET), *origin]
        subprocess.run(command, cwd=folder, check=True)


def main(source: str) -> None:
    with tempfile.TemporaryDirectory() as prefix:
        install(source, Path(prefix))
        binary = f"{prefix}/bin/quantrank"
        with service(binary) as (server, _):
            assets = re.findall(r'(?:src|href)="([^"]+)"', server.get("/").body.decode())
            assert assets and all(server.get(f"/{asset}").status == 200 for asset in assets), assets
            for solve in ("complete", "lse2d"):
                assert server.post(f"/{solve}", tone(1)).ok()["rank"] == 1
                request = json.dumps(tone(1)).encode()
                said = subprocess.check_output([binary, solve, "-", "--json"], input=request, cwd=prefix)
                assert json.loads(said)["rank"] == 1
    passed(f"the binary installed from {source} serves the page and solves")


if __name__ == "__main__":
    main(*sys.argv[1:])
