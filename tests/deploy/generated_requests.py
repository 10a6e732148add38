"""Schemathesis against the OpenAPI file: no 5xx, and no reply outside the schema. Takes the path of the binary."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ROOT, Json, clean_environment, service

DOCUMENT = ROOT / "openapi" / "openapi.json"
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
# A generated request may ask for anything, so these keep every solve short.
LIMITS = ["--max-solve-seconds", "2", "--max-dimension", "500", "--max-memory-bytes", "200000000"]


def examples_of_complete() -> list[Json]:
    return list(json.loads(DOCUMENT.read_text())["components"]["schemas"]["CompleteRequest"]["examples"])


def main(binary: str, seed: str = "1", examples: str = "50") -> None:
    with service(binary, *LIMITS) as (client, _), tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("schemathesis"), "run", DOCUMENT]
        options = {
            "url": f"http://127.0.0.1:{client.port}",
            "checks": ",".join(CHECKS),
            "phases": "examples,coverage,fuzzing",
            "seed": seed,
            "max-examples": examples,
            "suppress-health-check": "all",
            "generation-database": "none",
        }
        # The look-ups need the model that the examples save, so deleting comes in a run of its own, last.
        Path(folder, "schemathesis.toml").write_text('[parameters]\n"path.name" = "films"\n')
        for request in examples_of_complete():
            client.post("/complete", request).ok()
        for selection in ("--exclude-method=DELETE", "--include-method=DELETE"):
            arguments = [*command, selection, *(f"--{name}={value}" for name, value in options.items())]
            subprocess.run(list(map(str, arguments)), cwd=folder, env=clean_environment(), check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
