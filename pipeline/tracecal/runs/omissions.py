"""What the uncertainty of a job's later measurements lacks.

Each file of `scans` is counted as it is stored, and the ledger keeps the counts, so that `show` reads none of them.
"""

from collections import Counter
from collections.abc import Iterator, Mapping

import pyarrow as pa

from tracecal.procedures.inbox.tables import SCANS
from tracecal.spectral.chain.noise import NO_NOISE
from tracecal.store.parquet import TableFile

SUMMARISED = SCANS


def count_omissions(file: TableFile) -> dict[str, dict[str, int]]:
    """By job and component, the number of spectra that lack it."""
    counts: dict[str, Counter[str]] = {}
    for rows in file.chunks(["job", "noise_u", "left_out"]):
        for job, lacking in zip(rows["job"].to_pylist(), omissions_of(rows), strict=True):
            (counts.get(job or "") or counts.setdefault(job or "", Counter())).update(lacking)
    return {job: dict(lacking) for job, lacking in counts.items()}


def omissions_of(scans: pa.Table) -> Iterator[list[str]]:
    """For each row of `scans`. Format 1 has no `left_out`."""
    for noise_u, left_out in zip(scans["noise_u"].to_pylist(), scans["left_out"].to_pylist(), strict=True):
        yield [NO_NOISE] * (noise_u is None) if left_out is None else left_out.splitlines()


def say_omissions(counts: Mapping[str, int]) -> list[str]:
    return [omission.replace(" (", f", in {count} of the later spectra (", 1) for omission, count in counts.items()]
