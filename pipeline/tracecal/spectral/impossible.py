"""Results that are further below zero than their uncertainty allows, and so show an error that the budget lacks."""

from collections.abc import Iterator, Sequence

import numpy as np

from tracecal.spectral.chain.noise import NO_NOISE
from tracecal.spectral.chain.signal import Finding, Signal, block_means, roughness
from tracecal.spectral.derived.evaluation import Evaluated
from tracecal.spectral.integrals import band_weights
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty.shared import Spread

BELOW_IN_U, BLOCK_POINTS = 3.0, 16
BY_CHANCE_IN_U = 4.0
"""For a value whose u is mostly noise. One in 740 of those lies below -3 u by chance, and one in 30,000 below this."""
CAUSES = "The dark may have drifted since it was taken, or too much stray light was subtracted. Take a new dark"


@np.errstate(all="ignore")
def below_zero(spectra: Spectra, spread: Spread, signal: Signal, results: Sequence[Evaluated]) -> Iterator[Finding]:
    """`spread` is that of the spectra's points. A scan whose dark is known to be wrong is passed over."""
    values, x = spectra.batch.values, spectra.wavelength_nm
    told = {finding.row for finding in signal.findings if finding.kind == "dark"}
    if spectra.quantity == "absorbance" or not (values < 0).any():
        return
    # Without a known noise, u is in proportion to the value, and every negative point would be far below zero.
    noise = np.nan_to_num(roughness(signal.values)) * spectra.batch.scale if NO_NOISE in signal.left_out else None
    for found in (found for found in results if found.quantity.is_positive):
        u = found.spread.u
        if noise is not None:
            weights = band_weights(found.quantity.band or "erythemal", x, dark_below_nm=spectra.dark_below_nm)
            gain = 1.0 if found.quantity.band else 40.0
            u = u if weights is None else np.hypot(u, gain * np.linalg.norm(noise * weights, axis=1))
        limit = np.where(found.spread.u_random > u / 2, BY_CHANCE_IN_U, BELOW_IN_U) * u
        for row in set(np.flatnonzero((found.value < -limit) & ~found.flags.astype(bool)).tolist()) - told:
            told.add(row)
            value = found.value[row]
            text = f"{found.quantity.name} is {value:.3g}, which is {-value / u[row]:.0f} u below zero"
            yield Finding(row, "impossible", f"{text}. {CAUSES}")
    is_low = values < -BELOW_IN_U * (spread.u if noise is None else np.hypot(spread.u, noise))
    size = min(BLOCK_POINTS, values.shape[1])
    for row, block in zip(
        *np.nonzero(block_means(is_low.astype(float), size) >= 0.75) if is_low.any() else ((), ()), strict=True
    ):
        if row not in told:
            told.add(row)
            text = f"near {x[block * size + size // 2]:.0f} nm it is more than {BELOW_IN_U:g} u below zero"
            yield Finding(int(row), "impossible", f"{text}. {CAUSES}")
