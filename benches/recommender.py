#!/usr/bin/env python3
"""Times the questions to a saved ratings model, and measures what attributes are worth for items nobody has rated.

RATINGS is a CSV file of user, item and rating under a header, gzipped or not. ATTRIBUTES is a MATLAB file whose
matrices Fu and Fv have a row for each user and each item, row r for the id r, counting from 1.
"""

import argparse
import csv
import gzip
import json
import random
import re
import statistics
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "deploy"))
from harness import Client, Json, service

Rating = tuple[str, str, float]
CALLS = 300


def read_ratings(path: Path) -> list[Rating]:
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as lines:
        return [(user, item, float(value)) for user, item, value, *_ in list(csv.reader(lines))[1:]]


def ask(client: Client, path: str, body: Json) -> tuple[Json, float]:
    """The reply, however long it takes, and the milliseconds that it took inside the service."""
    with closing(client.connect()) as connection:
        connection.timeout = None
        connection.request("POST", path, json.dumps(body).encode(), {"Content-Type": "application/json"})
        reply = connection.getresponse()
        assert reply.status == 200, reply.read()
        return json.load(reply), float(re.findall(r"total;dur=([\d.]+)", reply.headers["Server-Timing"])[0])


def fit(client: Client, ratings: Sequence[Rating], fields: Json) -> Json:
    entries = dict(zip(("rows", "cols", "values"), zip(*ratings, strict=True), strict=True))
    return ask(client, "/complete", {"entries": entries, "quantizer": {"kind": "ordinal"}, "include": []} | fields)[0]


def time_questions(client: Client, ratings: Sequence[Rating]) -> None:
    fit(client, ratings, {"save_as": "bench"})
    histories: dict[str, Json] = {}
    for user, item, value in ratings:
        history = histories.setdefault(user, {"cols": [], "values": []})
        history["cols"].append(item)
        history["values"].append(value)
    users = random.Random(0).choices(sorted(histories), k=CALLS)
    questions: list[tuple[str, str, list[Json]]] = [
        ("recommend", "a known user", [{"row": user} for user in users]),
        ("recommend", "folded in", [{"ratings": histories[user]} for user in users]),
        ("recommend", "by expected rating", [{"row": user, "order": "expected"} for user in users]),
        ("similar", "one item", [{"col": histories[user]["cols"][0]} for user in users]),
    ]
    for route, case, bodies in questions:
        times = [ask(client, f"/models/bench/{route}", body)[1] for body in bodies]
        print(f"{route}, {case}: median {statistics.median(times):.2f} ms inside the service")


def score_unrated_items(client: Client, ratings: Sequence[Rating], attributes: Path) -> None:
    from scipy.io import loadmat

    def features(name: str) -> Json:
        matrix = loadmat(attributes, variable_names=[name])[name].toarray()
        numbers = {str(index): column.tolist() for index, column in enumerate(matrix.T)}
        return {"ids": list(range(1, len(matrix) + 1)), "numbers": numbers}

    items = sorted({item for _, item, _ in ratings})
    withheld = set(random.Random(0).sample(items, len(items) // 10))
    training = [rating for rating in ratings if rating[1] not in withheld]
    rows, cols, truth = zip(*(rating for rating in ratings if rating[1] in withheld), strict=True)
    for case, fields in (("without", {}), ("with", {"row_features": features("Fu"), "col_features": features("Fv")})):
        expected = fit(client, training, {"predict": {"rows": rows, "cols": cols}} | fields)["predictions"]["expected"]
        rmse = statistics.fmean((a - b) ** 2 for a, b in zip(expected, truth, strict=True)) ** 0.5
        print(f"{len(truth)} ratings of {len(withheld)} withheld items, {case} attributes: RMSE {rmse:.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("ratings", type=Path)
    parser.add_argument("attributes", type=Path, nargs="?")
    arguments = parser.parse_args()
    ratings = read_ratings(arguments.ratings)
    with service(arguments.binary) as (client, _):
        time_questions(client, ratings)
        if arguments.attributes:
            score_unrated_items(client, ratings, arguments.attributes)


if __name__ == "__main__":
    main()
