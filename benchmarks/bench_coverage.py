"""How often stated intervals hold the truth, over many simulated arrays."""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from measuring import holds
from simulation_studies import (
    filter_study,
    moved_scale_study,
    product_study,
    reflectance_study,
    study,
    summary,
    unstated_study,
)

INSTRUMENTS = 200


def main() -> bool:
    with tempfile.TemporaryDirectory() as name:
        errors, states = study(Path(name) / "plain", INSTRUMENTS, first_seed=1000)
        filtered = filter_study(Path(name) / "filtered", 40)
        unstated, warned = unstated_study(Path(name) / "unstated", 60)
        moved, scans = moved_scale_study(Path(name) / "moved", 40, 0.5)
        made = summary(
            pd.concat([reflectance_study(Path(name) / "ratio", 100), product_study(Path(name) / "sums", 200)])
        )
    # A flagged null is no interval, and neither holds the truth nor misses it.
    rough = summary(pd.concat([unstated[unstated["where"] != "lines"].dropna(), moved]))
    print(rough[["covered", "rms"]].round(3).to_string(), made[["covered", "rms"]].round(3).to_string(), sep="\n")
    found = summary(errors)
    print(found[["covered", "rms"]].round(3).to_string(), summary(filtered).round(3).to_string(header=False), sep="\n")
    values = found.drop("lines")
    return all(
        [
            holds("Intervals that miss, in the worst region or integral", 100 * (1 - values.covered.min()), 7, "%"),
            holds("The same for lines", 100 * (1 - found.covered["lines"]), 10, "%"),
            holds("The largest rms of error over u", found.rms.max(), 1.15),
            holds("The inverse of the smallest", 1 / found.rms.min(), 1 / 0.8),
            holds(
                "Clean measurements that warn", 100 * states["item"].str.match("inbox").sum() / 8 / INSTRUMENTS, 1, "%"
            ),
            holds(
                "With a filter, sunlight's bias at 310-340 nm",
                100 * abs((filtered.error / filtered.truth).mean()),
                1,
                "%",
            ),
            holds("Its largest U", 100 * (filtered.expanded_u / filtered.truth).max(), 8, "%"),
            holds("Its intervals that miss", 100 * (1 - summary(filtered).covered.item()), 7, "%"),
            holds(
                "With nothing stated, or a moved scale: the worst share that misses",
                100 * (1 - rough.covered.min()),
                7,
                "%",
            ),
            holds(
                "Such measurements that warn, sunlight apart", warned["item"].str.match("inbox/array/(?!sun)").sum(), 1
            ),
            holds("Moved scales that do not warn", (scans.state != "warn").sum(), 0),
            holds("Reflectance, means and doses: the worst share that misses", 100 * (1 - made.covered.min()), 7, "%"),
            holds("Their largest rms of error over u", made.rms.max(), 1.15),
            holds("The inverse of their smallest", 1 / made.rms.min(), 1 / 0.8),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
