"""An ASD's detectors: the first goes by the integration time, and the two infrared ones by their gains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracecal.formats.detectors import divided, joined, with_settings
from tracecal.formats.export import Export

_UNIT_GAIN = 2048


def by_detector(export: Export, joins_nm: Sequence[float], gains: Sequence[int]) -> Export:
    """The infrared signal is counts x gain / 2048, so 2048 / gain stands for that detector's integration time."""
    joins_nm = [join for join in joins_nm if join > 0]
    detectors = divided(export, joins_nm)
    if len(detectors) == 1:
        return export
    seconds, count = export.spectra[0].integration_time_s, len(export.spectra)
    exposures = [seconds, *(_UNIT_GAIN / gain if gain else None for gain in gains), None, None]
    places = [sum(own.wavelength_nm[0] > join for join in joins_nm) for own in detectors]
    own_s = [exposures[place] for place in places]
    whole = joined(
        [with_settings(own, integration_time_s=[s] * count) for own, s in zip(detectors, own_s, strict=True)]
    )
    if not (seconds and all(own_s)):
        return whole
    exposure_s = np.array(own_s)[whole.detector]
    return replace(whole, spectra=tuple(replace(own, exposure_s=exposure_s) for own in export.spectra))
