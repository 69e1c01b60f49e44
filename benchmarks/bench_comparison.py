"""Times a comparison of 30 laboratories, 3 artefacts and 500 points, from its files to its stored tables."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import tracecal

LABORATORIES, ARTEFACTS, POINTS = 30, 3, 500
TARGET_S = 2.0
JOB = """
procedure = "comparison"
date = 2026-05-04
unit = "dB"
method = "least-squares"
same_laboratory_correlation = 0.7
results = "results.csv"
"""


def write_lab(lab: Path) -> None:
    rng = np.random.default_rng(1)
    laboratory, artefact, point = np.indices((LABORATORIES, ARTEFACTS, POINTS)).reshape(3, -1)
    u = rng.uniform(0.01, 0.04, LABORATORIES)[laboratory]
    systematic = rng.normal(size=(LABORATORIES, POINTS))[laboratory, point]
    value = -38.0 - artefact + u * (np.sqrt(0.7) * systematic + np.sqrt(0.3) * rng.normal(size=u.size))
    results = pd.DataFrame(
        {"laboratory": laboratory, "artefact": artefact, "point": 300 + point, "value": value, "u": u}
    )

    job = lab / "jobs" / "large"
    job.mkdir(parents=True)
    (lab / "lab.toml").write_text('name = "Benchmark"\n')
    (job / "job.toml").write_text(JOB)
    results.round(5).to_csv(job / "results.csv", index=False)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        lab = Path(folder)
        write_lab(lab)
        times_s = []
        for attempt in range(3):
            start = time.perf_counter()
            tracecal.run(lab, out=lab / f"results-{attempt}")
            times_s.append(time.perf_counter() - start)
        rows = len(tracecal.open_results(lab, out=lab / "results-0").table("equivalence"))

    median_s = float(np.median(times_s))
    met = median_s < TARGET_S and rows == LABORATORIES * POINTS
    size = f"{LABORATORIES} laboratories, {ARTEFACTS} artefacts and {POINTS} points"
    print(
        f"{'ok  ' if met else 'MISS'} Comparison of {size}: {median_s:.2f} s, median of 3 (target under {TARGET_S:g})"
    )
    print(f"     the first, which also imports the libraries: {times_s[0]:.2f} s; {rows} degrees of equivalence")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
