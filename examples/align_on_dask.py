"""Maps a batch of edit distances over a local Dask cluster. With a scheduler's address, it runs on many machines."""

import random

from dask.distributed import Client

import dyna_lsp

EDIT_DISTANCE = """
d(0,0) min= 0.
d(I,J) min= d(I-1,J) + 1 for I <= n.
d(I,J) min= d(I,J-1) + 1 for J <= m.
d(I,J) min= d(I-1,J-1) + (if x(I-1) == y(J-1) then 0 else 1).
distance = d(n,m).

input x(_); y(_); n; m.
output distance.
"""
CHUNK = 8


def main() -> None:
    program, draw = dyna_lsp.compile(EDIT_DISTANCE), random.Random(0)
    reads = ["".join(draw.choices("ACGT", k=300)) for _ in range(8)]
    batch = [{"x": x, "y": y, "n": len(x), "m": len(y)} for x in reads for y in reads]
    chunks = [batch[start : start + CHUNK] for start in range(0, len(batch), CHUNK)]
    # The program is pickled with each task. A worker compiles it once, and `map` uses all of that worker's cores.
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        results = [result for chunk in client.gather(client.map(program.map, chunks)) for result in chunk]
    assert results == program.map(batch)
    print(f"{len(results)} scores, and all equal to those of one process; the first three are {results[:3]}")


if __name__ == "__main__":
    main()
