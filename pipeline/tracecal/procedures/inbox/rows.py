"""Calibrates readings, many at a time, and returns their rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tracecal.procedures.inbox.calibrator import Chain, Reading
from tracecal.procedures.inbox.integrals import Integrator
from tracecal.procedures.inbox.tables import SCANS, SPECTRA
from tracecal.procedures.spectroradiometer.basis import SI_UNITS
from tracecal.procedures.spectroradiometer.tables import flag_column
from tracecal.spectral.detector import Flag, Flags, net_signal, stray_light_u
from tracecal.spectral.measurement import ReadingErrors
from tracecal.uncertainty import Uncertain, dumps

POINTS_AT_A_TIME = 2**17
"""Enough to make Python's share small, and few enough to stay in the processor's cache."""


def calibrate(readings: Sequence[Reading], revisions: Mapping[str, str]) -> dict[str, pa.Table]:
    """The rows of `spectra`, `integrals` and `scans`. `revisions` are those of the items, by path."""
    by_chain: dict[Chain, list[Reading]] = {}
    for reading in readings:
        by_chain.setdefault(reading.chain, []).append(reading)
    parts: dict[str, list[pa.Table]] = {}
    for chain, alike in by_chain.items():
        # A corrected signal is stored with its errors, which must be its own alone.
        count = 1 if chain.corrections else max(1, POINTS_AT_A_TIME // len(alike[0].values))
        integrators = [Integrator(chain, integral) for integral in chain.integrals]
        for start in range(0, len(alike), count):
            for name, rows in _calibrate(chain, integrators, alike[start : start + count], revisions):
                parts.setdefault(name, []).append(rows)
    return {name: pa.concat_tables(tables) for name, tables in parts.items()}


def _calibrate(
    chain: Chain, integrators: Sequence[Integrator], readings: Sequence[Reading], revisions: Mapping[str, str]
) -> Iterator[tuple[str, pa.Table]]:
    values, seconds = np.array([r.values for r in readings]), np.array([r.divisor_s for r in readings])
    has_dark = any(r.dark is not None for r in readings)
    net = net_signal(
        values,
        np.array([np.zeros(len(r.values)) if r.dark is None else r.dark for r in readings]) if has_dark else 0.0,
        chain.detector,
        linearised=chain.linearised,
        seconds=seconds,
        blind=chain.blind,
        subtract_blind=chain.subtract_blind,
    )
    stated_u = np.nan if chain.detector.noise_u is None else chain.detector.noise_u
    noise_u = net.blind_scatter if net.blind_points else stated_u / seconds
    subtracted = bool(net.blind_points and chain.subtract_blind)
    errors = ReadingErrors(
        noise_u=np.nan_to_num(noise_u),
        noise_dof=net.blind_points - 1 if net.blind_points else np.inf,
        blind_mean_u=np.nan_to_num(noise_u) / np.sqrt(net.blind_points) if subtracted else np.zeros(len(readings)),
        resolution_u=chain.detector.resolution_u / seconds,
        stray_light_u=np.nan_to_num(stray_light_u(net.blind_level)),
    )
    stored = None
    if chain.corrections:
        signal = chain.corrections.applied_to(errors.added_to(net.signal), net.flags)[:, chain.inside]
        stored = dumps({"signal": signal[0]}, f"{revisions[readings[0].scan.path]}/{readings[0].scan.spectrum.name}")
    else:
        signal = errors.added_to(net.signal[:, chain.inside])

    # A correction's own error is in the factor and in the signal, and partly cancels.
    spectra = (chain.factor if chain.corrections else chain.pointwise_factor) * signal
    flags = net.flags[:, chain.inside]
    if (unexplained := ~np.isfinite(spectra.value) & (flags == Flag.NONE)).any():
        flags[unexplained] = np.where(np.isnan(signal.value[unexplained]), Flag.CORRECTION, Flag.NO_FACTOR)
    names = {
        "item": [r.scan.path for r in readings],
        "scan": [r.scan.spectrum.name for r in readings],
        "instrument": [chain.instrument] * len(readings),
        "job": [chain.calibration.job] * len(readings),
        "measured_at": np.array([r.step.measured_at for r in readings], "datetime64[us]"),
    }
    yield "spectra", _spectra(chain, names, spectra, flags)
    for integrator in integrators:
        yield "integrals", integrator.rows(names, spectra, signal.value, errors, flags)
    yield (
        "scans",
        SCANS.rows(
            **names,
            next_job=chain.choice.next_job and chain.choice.next_job.name,
            weight=chain.choice.weight,
            dark=[r.step.dark and r.step.dark.path for r in readings],
            integration_time_s=[r.scan.seconds for r in readings],
            **vars(errors) | {"noise_u": noise_u},
            signal=stored,
        ),
    )


def _spectra(chain: Chain, names: Mapping[str, Any], spectra: Uncertain, flags: Flags) -> pa.Table:
    count, points = spectra.shape

    def repeated(texts: list[str]) -> pa.Array:
        coded = pa.array(texts).dictionary_encode()
        return pa.DictionaryArray.from_arrays(np.repeat(coded.indices.to_numpy(), points), coded.dictionary, safe=False)

    missing = flags.ravel() != Flag.NONE
    numbers = {name: getattr(spectra, name).ravel() for name in ("value", "u", "expanded_u")}
    return SPECTRA.rows(
        **{name: repeated(texts) for name, texts in names.items() if name != "measured_at"},
        measured_at=pa.array(np.repeat(names["measured_at"], points)),
        wavelength_nm=pa.array(np.tile(chain.wavelength_nm, count)),
        **{name: pa.array(column, mask=missing if missing.any() else None) for name, column in numbers.items()},
        unit=repeated([SI_UNITS[chain.calibration.quantity]] * count),
        flag=flag_column(flags.ravel()),
    )
