"""Four times as many clients as places: only 200s and 429s, right answers, and flat memory. Linux only.

Takes the path of the binary, and optionally the seconds to run for.
"""

import json
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from harness import passed, service, tone

RUNNING, WAITING = 2, 2
CLIENTS = 4 * (RUNNING + WAITING)
PAUSE_AFTER_REFUSAL = 0.05
MOST_REQUESTS_PER_CLIENT = 100_000
MOST_GROWTH = 1.1


def resident_mebibytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def main(binary: str, seconds: str = "300") -> None:
    with service(binary, "--max-concurrent", str(RUNNING), "--max-queue", str(WAITING)) as (client, process):
        bodies = [json.dumps(tone(seed, size=48 + 16 * seed)).encode() for seed in range(4)]
        cases = [(path, body, client.post(path, body)) for body in bodies for path in ("/complete", "/lse2d")]
        assert all(expected.status == 200 for _, _, expected in cases)
        deadline = time.monotonic() + float(seconds)

        def keep_asking(offset: int) -> Counter[int]:
            statuses = Counter[int]()
            for turn in range(offset, offset + MOST_REQUESTS_PER_CLIENT):
                if time.monotonic() > deadline:
                    break
                path, body, expected = cases[turn % len(cases)]
                reply = client.post(path, body)
                assert reply == expected or reply.status == 429, reply
                statuses[reply.status] += 1
                if reply.status == 429:
                    time.sleep(PAUSE_AFTER_REFUSAL)
            return statuses

        with ThreadPoolExecutor(CLIENTS) as pool:
            counts = pool.map(keep_asking, range(CLIENTS))
            memory = []
            while time.monotonic() < deadline:
                memory.append(resident_mebibytes(process.pid))
                time.sleep(0.5)
            statuses = sum(counts, Counter[int]())

        assert set(statuses) == {200, 429}, statuses
        passed(
            f"{CLIENTS} clients for {seconds} s: {statuses[200]} right answers, {statuses[429]} refusals, nothing else"
        )
        fifths = [median(memory[len(memory) * k // 5 : len(memory) * (k + 1) // 5]) for k in range(5)]
        # The first fifth includes warming up.
        assert fifths[4] <= MOST_GROWTH * fifths[1], fifths
        passed("resident MiB in each fifth of the run: " + ", ".join(f"{fifth:.1f}" for fifth in fifths))
        assert client.metric("memory_reserved_bytes") == client.metric("queue_depth") == 0


if __name__ == "__main__":
    main(*sys.argv[1:])
