"""Calls both solves through the client that run.py has generated. Takes the service's address."""

import io
import math
import random
import sys

from quantrank_client import Client
from quantrank_client.api.solves import complete, lse2d
from quantrank_client.models import CompleteRequest, Lse2DRequest, ReadOptions, Upload
from quantrank_client.types import File

THETA = 0.7


def main(url: str) -> None:
    rng = random.Random(1)
    cosine = [[math.cos(THETA * row - 1.9 * col) + rng.gauss(0, 0.1) for col in range(20)] for row in range(24)]
    fields = {"observations": {"values": cosine}, "quantizer": {"kind": "none"}}

    def upload() -> Upload:
        columns = "".join(",".join(map(str, column)) + "\n" for column in zip(*cosine, strict=True))
        file = File(payload=io.BytesIO(columns.encode()), file_name="cosine.csv")
        return Upload(observations=file, options=ReadOptions(transpose=True), request='{"seed": 1}')

    with Client(base_url=url, raise_on_unexpected_status=True) as client:
        for body in (CompleteRequest.from_dict(fields), upload()):
            fit = complete.sync(client=client, body=body)
            assert (fit.rank, fit.shape) == (2, [24, 20]), fit
        for body in (Lse2DRequest.from_dict(fields), upload()):
            (found,) = lse2d.sync(client=client, body=body).components
            assert abs(found.theta - THETA) < 0.01, found


if __name__ == "__main__":
    main(*sys.argv[1:])
