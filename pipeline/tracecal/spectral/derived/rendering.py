"""Colour rendering: CIE 13.3's indices, and ANSI/IES TM-30's, whose Rf is also that of CIE 224."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tracecal import colour_tables
from tracecal.array_types import Array
from tracecal.spectral.derived import chromaticity
from tracecal.spectral.derived.appearance import cam02_ucs
from tracecal.spectral.derived.chromaticity import COARSEST_NM, STIMULUS, VISIBLE_NM, cct_and_duv, planck, uv
from tracecal.spectral.derived.light import Estimate, Light, Numbers, product, slopes
from tracecal.spectral.integrals import Band

REFERENCE_NM = np.arange(380.0, 781.0)
HOTTEST_K = 25_000
"""The CIE defines no daylight beyond it."""
HUE_BINS = 16


@dataclass(frozen=True)
class Method:
    """A way to compare samples under the light and under a reference of the same CCT."""

    observer: str
    samples: str
    daylight_share: Callable[[Numbers], Numbers]
    """Of the reference, by CCT. The rest is Planckian."""
    compare: Callable[[Numbers, Numbers, Numbers, Numbers], Numbers]
    """Some terms for each sample, from XYZ of white and of the samples under the light, then under the reference."""
    indices: Callable[[Array], list[tuple[Array, Array]]]
    """From those terms, each index and its derivative with respect to them."""

    def _weight(self, wavelength_nm: Array) -> Array:
        """X, Y and Z of white, and then of each sample."""
        reflectances = np.vstack([np.ones(len(wavelength_nm)), colour_tables.table(self.samples, wavelength_nm)])
        observer = colour_tables.table(self.observer, wavelength_nm)
        return (reflectances[:, None] * observer).reshape(-1, len(wavelength_nm))

    @cached_property
    def _band(self) -> Band:
        return Band(self.samples, VISIBLE_NM, weight=self._weight, widest_step_nm=COARSEST_NM)

    def _reference(self, grid: Light, cct_k: Numbers) -> Numbers:
        """The sums of `_weight` under the reference."""
        used = grid.weights(self._band).any(axis=0)
        wavelength_nm, luminous = grid.wavelength_nm[used], grid.weights(chromaticity.TRISTIMULUS)[1, used]
        day_k, share = np.where(cct_k.real < 4000, 4000, cct_k), self.daylight_share(cct_k)[..., None]
        planckian, day = (
            spectrum / (spectrum * luminous).sum(axis=-1, keepdims=True)
            for spectrum in (planck(wavelength_nm, cct_k), daylight(wavelength_nm, day_k))
        )
        return product((1 - share) * planckian + share * day, grid.weights(self._band)[:, used].T)

    def _terms(self, grid: Light, inputs: Numbers) -> Numbers:
        """Each sample has nine inputs: XYZ of the light for the CCT, of white, and of itself."""
        source, white, samples = inputs[..., 0, :3], inputs[..., :1, 3:6], inputs[..., 6:]
        reference = self._reference(grid, cct_and_duv(source)[..., 0]).reshape(*source.shape[:-1], -1, 3)
        y, reference = white[..., 1:2] / 100, 100 * reference / reference[..., :1, 1:2]
        return self.compare(white / y, samples / y, reference[..., :1, :], reference[..., 1:, :])

    def __call__(self, light: Light) -> list[Estimate]:
        weights = np.vstack([chromaticity.tristimulus_weights(light), light.weights(self._band)])
        sums = product(light.known, weights.T).reshape(len(light.values), -1, 3)
        inputs = np.concatenate(np.broadcast_arrays(sums[:, :1], sums[:, 1:2], sums[:, 2:]), axis=-1)
        # On a coarse grid the reference is summed as the light is, so that the errors of the sums cancel.
        is_coarse = weights.any(axis=0).sum() < len(REFERENCE_NM)
        grid = light if is_coarse else replace(light, wavelength_nm=REFERENCE_NM)
        # No sample's terms depend on another sample, so one step serves for all of them.
        terms, derivatives = slopes(partial(self._terms, grid), inputs)
        cct_k, duv = cct_and_duv(sums[:, 0]).T
        faults = tuple(chromaticity.off_locus(cct_k, duv, HOTTEST_K))
        found = []
        for value, by_term in self.indices(terms):
            by_input = np.moveaxis((derivatives * by_term).sum(axis=-1), 0, -1)
            by_sum = np.hstack([by_input[..., :6].sum(axis=1), by_input[..., 6:].reshape(len(value), -1)])
            found.append(Estimate(value, product(by_sum, weights), np.asarray(weights.any(axis=0)), STIMULUS, faults))
        return found


def daylight(wavelength_nm: Array, cct_k: Numbers) -> Numbers:
    """The CIE's daylight (CIE 15, 4.1.2). M1 and M2 are not rounded, which would hide their slope."""
    t = 1e3 / cct_k[..., None]
    cool = 0.237040 + t * (0.24748 + t * (1.9018 - 2.0064 * t))
    x = np.where(t.real < 1 / 7, cool, 0.244063 + t * (0.09911 + t * (2.9678 - 4.6070 * t)))
    y = -3.000 * x**2 + 2.870 * x - 0.275
    m = 0.0241 + 0.2562 * x - 0.7341 * y
    s0, s1, s2 = colour_tables.table("daylight", wavelength_nm)
    return s0 + (-1.3515 - 1.7703 * x + 5.9114 * y) / m * s1 + (0.0300 - 31.4424 * x + 30.0717 * y) / m * s2


def _distance(a: Numbers, b: Numbers) -> Numbers:
    return np.sqrt(((a - b) ** 2).sum(axis=-1, keepdims=True))


def _special_indices(white: Numbers, samples: Numbers, reference_white: Numbers, reference: Numbers) -> Numbers:
    """CIE 13.3, 5.7 to 6.2: von Kries's adaptation, and the distance in U*V*W*."""

    def c_and_d(xyz: Numbers) -> Numbers:
        u, v = np.moveaxis(uv(xyz), -1, 0)
        return np.stack([4 - u - 10 * v, 1.708 * v + 0.404 - 1.481 * u]) / v

    def uvw(xyz: Numbers, chromaticities: Numbers) -> Numbers:
        w = 25 * xyz[..., 1:2] ** (1 / 3) - 17
        return np.concatenate([13 * w * (chromaticities - uv(reference_white)), w], axis=-1)

    c, d = c_and_d(samples) * c_and_d(reference_white) / c_and_d(white)
    adapted = np.stack([10.872 + 0.404 * c - 4 * d, np.full_like(c, 5.520)], -1) / (16.518 + 1.481 * c - d)[..., None]
    return 100 - 4.6 * _distance(uvw(samples, adapted), uvw(reference, uv(reference)))


def _ra_and_r9(special: Array) -> list[tuple[Array, Array]]:
    shares = np.array([[1 / 8] * 8 + [0], [0] * 8 + [1]])[..., None]
    return [((special * share).sum(axis=(1, 2)), share) for share in shares]


def _appearances(white: Numbers, samples: Numbers, reference_white: Numbers, reference: Numbers) -> Numbers:
    """The colour difference, then a' and b' under the light and under the reference."""
    seen, expected = cam02_ucs(samples, white), cam02_ucs(reference, reference_white)
    return np.concatenate([_distance(seen, expected), seen[..., 1:], expected[..., 1:]], axis=-1)


def _rf_and_rg(terms: Array) -> list[tuple[Array, Array]]:
    by_rf, by_rg = np.zeros((2, *terms.shape))
    unbounded = 100 - 6.73 * terms[..., 0].mean(axis=1)
    by_rf[..., 0] = (-6.73 / terms.shape[1] / (1 + np.exp(-unbounded / 10)))[:, None]

    hue_bin = np.floor(np.arctan2(terms[..., 4], terms[..., 3]) / (2 * np.pi) * HUE_BINS) % HUE_BINS
    members = hue_bin[:, None] == np.arange(HUE_BINS)[:, None]
    means = members / members.sum(axis=-1, keepdims=True)
    (area, by_seen), (reference_area, by_expected) = (_gamut(means, terms[..., n : n + 2]) for n in (1, 3))
    rg = 100 * area / reference_area
    by_rg[..., 1:3] = by_seen * (rg / area)[:, None, None]
    by_rg[..., 3:5] = -by_expected * (rg / reference_area)[:, None, None]
    return [(10 * np.logaddexp(0, unbounded / 10), by_rf), (rg, by_rg)]


def _gamut(means: Array, points: Array) -> tuple[Array, Array]:
    """The area of the polygon through the hue bins' mean points, and its derivative with respect to each point."""
    corners = means @ points
    by_corner = (np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1))[..., ::-1] * [0.5, -0.5]
    return (corners * by_corner).sum(axis=(1, 2)) / 2, means.swapaxes(1, 2) @ by_corner


def _blended(cct_k: Numbers) -> Numbers:
    return np.where(cct_k.real < 4000, 0, np.where(cct_k.real > 5000, 1, (cct_k - 4000) / 1000))


cri = Method("observer_2", "cri_samples", lambda cct_k: 1.0 * (cct_k.real >= 5000), _special_indices, _ra_and_r9)
tm30 = Method("observer_10", "tm30_samples", _blended, _appearances, _rf_and_rg)
