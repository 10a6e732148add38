"""Benchmarks through the service: growth and memory with the request included, and small requests side by side.

bench.py BINARY [RATINGS_FILE]
"""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import service, tone

SMALL_REQUESTS = 600


def simulated_ratings(binary: str, count: int, rank: int) -> bytes:
    """A request with a hundred ratings for each user and 250 for each item, on average."""
    sizes = {"--users": count // 100, "--items": count // 250, "--count": count, "--rank": rank}
    flags = [str(word) for pair in sizes.items() for word in pair]
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "simulate", "ratings", "--request", "-", "--truth", f"{folder}/truth.json", *flags]
        request = subprocess.run(command, capture_output=True, check=True).stdout
    return request.rstrip().removesuffix(b"}") + f', "max_rank": {rank}, "include": []}}'.encode()


def peak_bytes(process_id: int) -> float:
    """Not a number where the system has no /proc."""
    status = Path(f"/proc/{process_id}/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((1024 * float(line.split()[1]) for line in lines if line.startswith("VmHWM:")), float("nan"))


def fit(binary: str, request: bytes, count: int, threads: int) -> tuple[float, bytes]:
    with service(binary, "--threads", str(threads)) as (client, process):
        began = time.perf_counter()
        reply = client.post("/complete", request)
        seconds, summary = time.perf_counter() - began, reply.ok()
        print(
            f"{count:>9} ratings, {threads} threads: {seconds:6.2f} s, rank {summary['rank']}, "
            f"{summary['iterations']} iterations, {peak_bytes(process.pid) / count:.0f} bytes a rating at the peak"
        )
    return seconds, reply.body


def growth(binary: str) -> None:
    small, _ = fit(binary, simulated_ratings(binary, 500_000, 16), 500_000, threads=1)
    request = simulated_ratings(binary, 5_000_000, 16)
    (one, one_reply), (two, two_reply) = (fit(binary, request, 5_000_000, threads) for threads in (1, 2))
    print(f"ten times the ratings take {one / small:.1f} times as long")
    print(f"two threads are {one / two:.2f} times as fast; the same reply: {one_reply == two_reply}")


def side_by_side(binary: str) -> None:
    request = json.dumps(tone(seed=0, size=40)).encode()

    def rate(threads: int) -> float:
        with service(binary, "--threads", str(threads)) as (client, _), ThreadPoolExecutor(2 * threads) as callers:
            began = time.perf_counter()
            statuses = set(callers.map(lambda _: client.post("/complete", request).status, range(SMALL_REQUESTS)))
            assert statuses == {200}, statuses
            return SMALL_REQUESTS / (time.perf_counter() - began)

    one, two = rate(1), rate(2)
    print(f"40 x 40 requests side by side: {one:.0f} a second on one thread, {two / one:.2f} times that on two")


def own_file(binary: str, path: str) -> None:
    for threads in ("1", "2"):
        began = time.perf_counter()
        subprocess.run([binary, "complete", path, "--threads", threads], check=True)
        print(f"{path}, {threads} threads: {time.perf_counter() - began:.2f} s with reading\n")


if __name__ == "__main__":
    growth(sys.argv[1])
    side_by_side(sys.argv[1])
    for given in sys.argv[2:]:
        own_file(sys.argv[1], given)
