"""The collector's cosine error, under the sun and the sky."""

import numpy as np
from numpy.typing import NDArray

from tracecal.array_types import Array
from tracecal.spectral.chain.detector import Detector
from tracecal.spectral.chain.readings import Readings
from tracecal.spectral.chain.signal import Signal
from tracecal.uncertainty.batch import Error


def correct_cosine(signal: Signal, readings: Readings, detector: Detector) -> Signal:
    """Divides by f r(zenith) + (1 - f) r(diffuse). A lamp on the bench has no zenith: it shines along the axis."""
    collector, conditions = detector.collector, readings.conditions
    if collector is None or conditions.solar_zenith_deg is None or conditions.direct_fraction is None:
        return signal
    zenith_deg = conditions.solar_zenith_deg
    no_sun = ~(zenith_deg < 90)[:, None]
    zenith_deg = np.where(no_sun[:, 0], 0.0, zenith_deg)
    fraction = conditions.direct_fraction[:, None]
    fraction_u = np.full(fraction.shape, conditions.direct_fraction_u)
    if (unstated := np.isnan(fraction)).any():
        clear = collector.clear_sky_fraction(zenith_deg)
        # The truth lies anywhere from the clear sky's fraction down to none.
        fraction, fraction_u = np.where(unstated, clear, fraction), np.where(unstated, clear / np.sqrt(3), fraction_u)
    direct, diffuse = collector.direct(zenith_deg), collector.diffuse
    response, response_u, spread = (fraction * a + (1 - fraction) * b for a, b in zip(direct, diffuse, strict=True))
    signal = signal.scaled_down("cosine", np.where(no_sun, 1.0, response))
    per_unit = np.where(no_sun, 0.0, -1 / response)
    missed = no_sun * np.hypot(diffuse[0] - 1, np.hypot(*diffuse[1:]))
    texts = {
        row: "the cosine error is not corrected, and U is wider for that: "
        + (
            "its time of day is not known. Give it in the file's header or name"
            if np.isnan(conditions.solar_zenith_deg[row])
            else "the sun was below the horizon. Check [inbox.site] and the instrument's clock"
        )
        for row in np.flatnonzero(no_sun)
    }
    return signal.with_findings("cosine", texts).with_errors(
        Error("cosine", per_unit * response_u, owner="instrument", key=collector.key, relative=True),
        Error("cosine", per_unit * spread + missed, owner="source", key="side", relative=True),
        Error("cosine", per_unit * (direct[0] - diffuse[0]) * fraction_u, owner="source", key="sky", relative=True),
    )


def solar_zenith_deg(utc: NDArray[np.datetime64], latitude: float, longitude: float) -> Array:
    """Where the sun is seen, refraction included, by NREL's solar position algorithm."""
    import pandas as pd
    from pvlib.solarposition import spa_python

    return spa_python(pd.DatetimeIndex(utc, tz="UTC"), latitude, longitude)["apparent_zenith"].to_numpy()
