"""What goes with measured factors when they leave the laboratory, and their use as a supplied calibration."""

import json
import posixpath
from dataclasses import asdict, replace
from typing import Any

from tracecal.errors import InputError
from tracecal.formats.calibrations.supplied import Application, Supplied
from tracecal.lab.spectroradiometers import OWN_EXPOSURES, Spectroradiometer
from tracecal.procedures.signals.calibration import Calibration, Properties
from tracecal.procedures.signals.detectors import Equipment
from tracecal.spectral.curve import fit_curve
from tracecal.spectral.scale import Scale

_PROPERTIES = ("noise", "offset", "dark_rise", "boxcar", "fwhm_nm", "temperature_c")
_FILES = ("stray_light", "nonlinearity")


def application_of(calibration: Calibration, instrument: Spectroradiometer) -> Application:
    units, scale, fitted = calibration.units, calibration.scale, calibration.properties.nonlinearity
    corrections = instrument.corrections.model_dump(include={"bandpass", "slit_tail"}, exclude_defaults=True)
    corrections |= {
        key: posixpath.basename(name) for key, name in instrument.corrections.files.items() if key in _FILES
    }
    # N / (1 + a N) is the polynomial [1, a].
    own = [1.0, fitted[0]] if fitted and instrument.corrections.nonlinearity == OWN_EXPOSURES else []
    return Application(
        quantity="radiance" if calibration.quantity == "radiance" else "irradiance",
        signal_unit="counts/s" if units.per_second else units.unit,
        scale_coefficients=scale.coefficients,
        scale_span_nm=scale.span_nm,
        scale_u_nm=scale.u_nm,
        seconds=units.seconds,
        linear=units.linear,
        stray_light_corrected=units.stray_light_corrected,
        degree=calibration.curve.degree,
        bandwidth_nm=calibration.bandwidth_nm,
        kind=instrument.kind,
        nonlinearity=instrument.nonlinearity if any(instrument.nonlinearity) else own,
        corrections=corrections,
        properties={key: value for key, value in asdict(calibration.properties).items() if key in _PROPERTIES},
        limits=instrument.limits.model_dump(exclude_defaults=True),
    )


def instrument_keys(application: Application) -> dict[str, Any]:
    """For an instrument that has no file: all that the factors ask of it and that needs no further file."""
    corrections = {key: value for key, value in application.corrections.items() if key not in _FILES}
    keys = {"kind": application.kind, "nonlinearity": list(application.nonlinearity), "corrections": corrections}
    return {key: value for key, value in (keys | {"limits": dict(application.limits)}).items() if value}


def as_applied(calibration: Calibration, supplied: Supplied, equipment: Equipment) -> Calibration:
    """With the scale, the units and the curve that the laboratory's own measurements would have."""
    application, curve = supplied.application, calibration.curve
    assert application
    _require_corrections(application, supplied.origin, equipment)
    low_nm, high_nm = application.scale_span_nm
    u_nm = calibration.scale.u_nm if application.scale_u_nm is None else application.scale_u_nm
    shown = Properties.from_json(
        {key: application.properties[key] for key in _PROPERTIES if key in application.properties}
    )
    known = {key: value for key in _PROPERTIES if (value := getattr(shown, key)) is not None}
    linear, stray_light_corrected = application.linear, application.stray_light_corrected
    return replace(
        calibration,
        scale=Scale(u_nm, tuple(application.scale_coefficients), (low_nm, high_nm)),
        curve=fit_curve(curve.wavelength_nm, curve.factor, application.degree) if application.degree else curve,
        units=replace(
            calibration.units, seconds=application.seconds, linear=linear, stray_light_corrected=stray_light_corrected
        ),
        bandwidth_nm=calibration.bandwidth_nm or application.bandwidth_nm,
        properties=replace(calibration.properties, indicated_nm=(), **known),
    )


def _require_corrections(application: Application, origin: str, equipment: Equipment) -> None:
    """A factor holds only for readings that are corrected as the lamp's were."""
    instrument = equipment.instrument
    lacking = [
        f"{key} under [corrections] ({value if key in _FILES else json.dumps(value)})"
        for key, value in application.corrections.items()
        if not getattr(instrument.corrections, key, None)
    ]
    if application.nonlinearity and not (any(instrument.nonlinearity) or instrument.corrections.nonlinearity):
        lacking.append(f"nonlinearity = {list(application.nonlinearity)}")
    if lacking:
        cause = "the factors are valid only for readings with the same corrections as the lamp's readings"
        raise InputError(origin, f"{cause}. Add this to {equipment.path}: {'; '.join(lacking)}.")
