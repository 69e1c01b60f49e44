"""Reflectance, transmittance and absorbance: a sample's net rate over that of a reference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracecal.array_types import Array
from tracecal.spectral.chain.noise import NO_NOISE, NO_SHOT_NOISE
from tracecal.spectral.chain.signal import Flag, Signal, filled, roughness
from tracecal.spectral.sources import Certified
from tracecal.uncertainty.batch import Error, linearised

ABOVE_NOISE = 5
BLOCK_POINTS, PANEL_SHAPES = 64, 8
RESAMPLED_POINTS = 5
"""A field spectrometer that interpolates its pixels to whole nanometres spreads their noise over about so many."""


def as_fraction(signal: Signal, unit: str | None) -> Signal:
    """Of a maker's own ratio. Where its unit does not say whether it is in percent, its values do."""
    if unit in ("%", "1"):
        return signal.divided(np.full((1, 1), 100.0 if unit == "%" else 1.0))
    high = np.quantile(np.nan_to_num(signal.values), 0.9, axis=1, keepdims=True)
    text = 'it is not clear whether it is in percent. Add a line "# unit: %" or "# unit: 1" above the table'
    signal = signal.with_findings("unit", dict.fromkeys(np.flatnonzero((high > 1.2) & (high < 5)), text))
    return signal.divided(np.where(high > 2, 100.0, 1.0))


def between(earlier: Signal, later: Signal, weight: Array) -> Signal:
    """The reference at the fraction `weight` of the time between two. It may have changed at any time in between."""
    values = (1 - weight) * earlier.values + weight * later.values
    mixed = linearised(values, [(earlier, 1 - weight), (later, weight)])
    drift = Error("reference_drift", (later.values - earlier.values) / np.sqrt(12), True, "pair", "", "rectangular")
    return replace(earlier.with_batch(mixed), flags=np.maximum(earlier.flags, later.flags)).with_errors(drift)


@np.errstate(all="ignore")
def ratio(
    sample: Signal, reference: Signal, wavelength_nm: Array, smoothed_over: int = 1, *, resampled: bool = False
) -> Signal:
    """What both signals share cancels. Where the chain does not know all noise, the ratio's own roughness gives it."""
    noise, lag = np.sqrt(reference.variance("noise", "dark")), RESAMPLED_POINTS if resampled else 1
    if NO_NOISE in reference.left_out:
        noise = _local_noise(reference.values, wavelength_nm, smoothed_over)
    flags = np.maximum(sample.flags, reference.flags)
    flags = np.where((flags == Flag.NONE) & ~(reference.values > ABOVE_NOISE * noise), Flag.WEAK_REFERENCE, flags)
    values = np.where(flags == Flag.NONE, sample.values / reference.values, np.nan)
    batch = linearised(values, [(sample, 1 / reference.values), (reference, -values / reference.values)])
    left_out = dict.fromkeys((*sample.left_out, *reference.left_out))
    result = replace(sample.with_batch(batch), flags=flags.astype(np.int8), left_out=tuple(left_out), changes={})
    if not left_out.keys() & {NO_NOISE, NO_SHOT_NOISE} or values.shape[1] < BLOCK_POINTS:
        return result
    rest = _local_noise(values, wavelength_nm, smoothed_over, lag) ** 2 - result.variance("noise", "dark")
    # Shot noise grows with the light, so that the reference has this share of its variance.
    share, width = np.abs(values) / (1 + np.abs(values)), max(smoothed_over, lag)
    kernel = (width**-0.5,) * width
    errors = [
        Error("noise", np.sqrt(part * np.fmax(rest, 0.0)), False, owner, "shot", dof=BLOCK_POINTS / 3, kernel=kernel)
        for owner, part in (("scan", 1 - share), ("pair", share))
    ]
    unknown = tuple(text for text in left_out if text not in (NO_NOISE, NO_SHOT_NOISE))
    return replace(result, left_out=unknown).with_errors(*errors)


def _local_noise(values: Array, wavelength_nm: Array, smoothed_over: int, lag: int = 1) -> Array:
    (scans, points), size = values.shape, BLOCK_POINTS * (2 if lag > 1 else 1)
    if points < size:
        return np.zeros((1, 1))
    starts = np.linspace(0, points - size, 2 * (points // size)).astype(int)
    blocks = values[:, starts[:, None] + np.arange(size)].reshape(-1, size)
    middles = starts + (size - 1) / 2
    noise = filled(roughness(blocks, lag).reshape(scans, -1), middles)
    rows = [np.interp(np.arange(points), middles, row) for row in noise]
    return np.array(rows) * np.sqrt(1.5 * smoothed_over if smoothed_over > lag else 1)


def on_panel(signal: Signal, panel: Certified, wavelength_nm: Array) -> Signal:
    """Times the panel's certified reflectance. Its error is the same in every sample, and so cancels between two."""
    covered = panel.covers(wavelength_nm)
    at_nm = np.clip(wavelength_nm, *panel.wavelength_nm[[0, -1]])
    signal = signal.divided(1 / panel.values_at(at_nm)[None])
    signal = signal.flagged(~covered & (signal.flags == Flag.NONE), Flag.NOT_CALIBRATED)
    shapes: Sequence[Array] = [np.ones(len(at_nm))]
    if panel.correlation is not None:
        variances, vectors = (part[..., -PANEL_SHAPES:] for part in np.linalg.eigh(panel.correlation))
        largest = (
            vectors
            * np.sqrt(variances.clip(0))
            * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(len(variances))])
        )
        rows = np.array([np.interp(at_nm, panel.wavelength_nm, column) for column in largest.T])
        shapes = list(rows / np.linalg.norm(rows, axis=0))
    u = panel.relative_u_at(at_nm)
    keys = [f"{panel.key}/{number}" if len(shapes) > 1 else str(panel.key) for number in range(len(shapes))]
    name = "panel" if len(shapes) == 1 else "panel_covariance"
    errors = (
        Error(name, (u * s)[None], True, "instrument", key, relative=True) for s, key in zip(shapes, keys, strict=True)
    )
    return signal.with_errors(*errors)


@np.errstate(all="ignore")
def absorbance(transmittance: Signal) -> Signal:
    """-log10. Where so little light passes that it may be none, there is no value."""
    is_weak = ~(transmittance.values > 2 * transmittance.spread().u) & (transmittance.flags == Flag.NONE)
    signal = transmittance.flagged(is_weak, Flag.WEAK)
    return signal.with_batch(linearised(-np.log10(signal.values), [(signal, -1 / (np.log(10) * signal.values))]))
