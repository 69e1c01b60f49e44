"""The calibration of a spectroradiometer (CEM OP-003)."""

from collections.abc import Mapping
from dataclasses import replace

from tracecal.lab.sources import Lamp, Panel, RadianceSource
from tracecal.lab.spectral_jobs import SpectralJob
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.lab.standards import Auxiliary
from tracecal.procedures.interface import OtherJob, Outcome, Procedure
from tracecal.procedures.signals.tables import CORRECTIONS, CURVE, FACTORS, FACTORS_STRUCTURE
from tracecal.procedures.spectroradiometer import checks, coefficients, rows, verification
from tracecal.procedures.spectroradiometer.factors import measure_factors
from tracecal.procedures.spectroradiometer.inputs import Inputs, gather
from tracecal.procedures.spectroradiometer.tables import CHECK_RESULTS, COEFFICIENTS, LINE_FITS, WAVELENGTH
from tracecal.procedures.tables import BUDGET, DEVIATIONS


def evaluate(stated: Inputs, other_jobs: Mapping[str, OtherJob]) -> Outcome:
    inputs, scale, coverage = coefficients.inputs_and_scale(stated, other_jobs)
    in_force = verification.calibration_in_force(inputs) if inputs.calibrations else None
    lamp_scale = scale
    if in_force:
        # The lamp is measured as any later source would be, on the calibration's wavelength scale.
        inputs, lamp_scale = replace(inputs, scale_of=in_force.key), replace(scale, scale=in_force.scale)
    factors = measure_factors(inputs, lamp_scale) if inputs.lamps else None
    found, cautions = checks.all_checks(inputs, scale, factors)
    tables = rows.tables(inputs, scale, factors, cautions) | coefficients.tables(inputs, scale)
    if in_force and factors:
        tables[CHECK_RESULTS.name], agreement = verification.compare(inputs, factors, in_force)
        found.append(agreement)
    quantity = inputs.job.quantity if factors else "wavelength"
    return Outcome(
        tables=tables,
        checks=[*found, *coverage],
        quantity=f"{quantity} check" if inputs.job.purpose == "check" else quantity,
        left_out=[*scale.left_out, *(factors.left_out if factors else ())],
    )


PROCEDURE = Procedure(
    name="spectroradiometer",
    title="CEM OP-003, calibration of spectroradiometers",
    version=4,
    job=SpectralJob,
    gather=gather,
    evaluate=evaluate,
    tables=(
        WAVELENGTH,
        COEFFICIENTS,
        LINE_FITS,
        FACTORS,
        CURVE,
        BUDGET,
        FACTORS_STRUCTURE,
        CORRECTIONS,
        CHECK_RESULTS,
        DEVIATIONS,
    ),
    schemas={
        "instrument.spectroradiometer": Spectroradiometer,
        "certificate.irradiance-lamp": Lamp,
        "certificate.radiance-source": RadianceSource,
        "certificate.reflectance-panel": Panel,
        "certificate.equipment": Auxiliary,
    },
)
