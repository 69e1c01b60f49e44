"""Times OP-003's model at 2,048 wavelengths beside GTC and punpy, and checks that the answers agree."""

import subprocess
import sys
import time
import warnings

import numpy as np

from tracecal.uncertainty import common, independent, monte_carlo

POINTS, SCANS, DRAWS = 2048, 256, 10_000
WAVELENGTH_NM = np.linspace(300, 1000, POINTS)
LAMP = 1e15 * WAVELENGTH_NM**-5 / np.expm1(1.4388e7 / (3100 * WAVELENGTH_NM))
SIGNAL = 0.9 * LAMP
ZEROS = np.zeros(POINTS)
DRIFT, LAMP_RELATIVE_U = 0.000145, np.linspace(0.008, 0.004, POINTS)

INPUTS = {
    # The components of the worked example. name: value, u, structure, degrees of freedom
    "certificate": (LAMP, LAMP_RELATIVE_U * LAMP, common, np.inf),
    "drift": (ZEROS + DRIFT, DRIFT * LAMP_RELATIVE_U, common, np.inf),
    "current": (ZEROS, 2e-4 * 650 / WAVELENGTH_NM, common, np.inf),
    "distance": (0.0, 4e-4, common, np.inf),
    "orientation": (0.0, 1e-3, common, np.inf),
    "repeatability": (SIGNAL, 0.003 * SIGNAL, independent, 2),
    "wavelength": (ZEROS, 0.15 * np.abs(np.gradient(SIGNAL, WAVELENGTH_NM)), common, np.inf),
    "resolution": (ZEROS, 3e-7, independent, np.inf),
}


def calibration_factor(lamp, drift, current, distance, orientation, reading, wavelength, resolution):
    return lamp * (1 + drift + current + distance + orientation) / (reading + wavelength + resolution)


def our_inputs():
    return [
        structure(value, u, name, dof=dof, distribution="rectangular" if name == "resolution" else "normal")
        for name, (value, u, structure, dof) in INPUTS.items()
    ]


def our_first_order():
    factor = calibration_factor(*our_inputs())
    return factor.value, factor.u, factor.dof


def gtc_first_order():
    from GTC import ureal

    columns = []
    for value, u, structure, dof in INPUTS.values():
        pairs = zip(*(np.broadcast_to(x, POINTS).tolist() for x in (value, u)), strict=True)
        if structure is independent:
            columns.append([ureal(x, size, dof) for x, size in pairs])
        elif np.ndim(value):
            error = ureal(0, 1, dof)
            columns.append([x + size * error for x, size in pairs])
        else:
            columns.append([ureal(value, u, dof)] * POINTS)
    factors = [calibration_factor(*point) for point in zip(*columns, strict=True)]
    return np.transpose([(factor.x, factor.u, factor.df) for factor in factors])


def our_monte_carlo(draws=DRAWS):
    check = monte_carlo(calibration_factor, our_inputs(), draws=draws, seed=1)
    check.interval()
    return check.u


def punpy_monte_carlo():
    with warnings.catch_warnings(action="ignore"):
        from punpy import MCPropagation

        values = [value for value, *_ in INPUTS.values()]
        sizes = [np.broadcast_to(u, POINTS).copy() if np.ndim(value) else u for value, u, *_ in INPUTS.values()]
        correlations = ["syst" if structure is common else "rand" for _, _, structure, _ in INPUTS.values()]
        # With parallel_cores=0 punpy passes all the draws to the model at once, which is its fastest way.
        # It has one distribution for all inputs, so the resolution is normal here; u is the same.
        propagation = MCPropagation(DRAWS, parallel_cores=0)
        return propagation.propagate_standard(calibration_factor, values, sizes, correlations)


def inbox_batch(factor, counts):
    signal = (
        independent(counts, np.full((SCANS, 1), 1e-5), "noise", dof=40)
        + independent(np.zeros(counts.shape), 3e-7, "resolution", distribution="rectangular")
        - independent(np.zeros((SCANS, 1)), 2e-5, "stray_light", distribution="rectangular")
    )
    spectra = factor * signal
    return spectra.u, spectra.expanded_u


def race(*entrants, rounds):
    """The best time and the answer of each (function, calls), taking turns so that a busy machine slows all alike."""
    best, answers = [np.inf] * len(entrants), [None] * len(entrants)
    for _ in range(rounds):
        for place, (function, calls) in enumerate(entrants):
            for _ in range(calls):
                start = time.perf_counter()
                answers[place] = function()
                best[place] = min(best[place], time.perf_counter() - start)
    return best, answers


def peak_megabytes(draws):
    """Of a whole fresh process. It is started before the peers run, since a child can inherit its parent's peak."""
    return float(subprocess.run([sys.executable, __file__, str(draws)], check=True, capture_output=True).stdout)


def print_own_peak(draws):
    import resource

    our_monte_carlo(draws)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def measurements():
    for draws in (DRAWS, 10 * DRAWS):
        peak = peak_megabytes(draws)
        yield f"Monte Carlo, {draws:,} draws: peak of {peak:.0f} MB (target under 300)", peak < 300

    (ours, theirs), answers = race((our_first_order, 50), (gtc_first_order, 1), rounds=7)
    times = f"{ours * 1e3:.2f} ms against GTC's {theirs * 1e3:.0f} ms"
    yield f"Value, u and dof: {times}, {theirs / ours:.0f} times as fast (target 500)", theirs / ours >= 500
    difference = np.abs(np.divide(*answers) - 1).max()
    yield f"  they differ by {difference:.1e} at most (target 1e-9)", difference < 1e-9

    (ours, theirs), answers = race((our_monte_carlo, 5), (punpy_monte_carlo, 1), rounds=5)
    times = f"{ours:.2f} s against punpy's {theirs:.2f} s"
    yield f"Monte Carlo, {DRAWS:,} draws: {times}, {theirs / ours:.1f} times as fast (target 5)", theirs / ours >= 5
    # Each u has a relative standard deviation of 1/sqrt(2 draws), so their ratio has 1/sqrt(draws).
    difference, limit = np.abs(np.divide(*answers) - 1).max(), 5 / np.sqrt(DRAWS)
    yield f"  their u differ by {difference:.1%} at most (target {limit:.0%}, from sampling)", difference < limit

    factor, counts = calibration_factor(*our_inputs()).collapsed("factor"), np.tile(SIGNAL, (SCANS, 1))
    (ours,), _ = race((lambda: inbox_batch(factor, counts), 10), rounds=1)
    yield f"u and U of {SCANS} spectra: {ours * 1e3:.0f} ms (target under 100)", ours < 0.1


def main():
    missed = False
    for line, met in measurements():
        print(f"{'ok  ' if met else 'MISS'} {line}", flush=True)
        missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(print_own_peak(int(sys.argv[1])) if sys.argv[1:] else main())
