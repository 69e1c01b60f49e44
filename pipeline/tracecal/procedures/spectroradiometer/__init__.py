"""The calibration of a spectroradiometer (CEM OP-003)."""

from collections.abc import Mapping

from tracecal.lab.sources import Lamp, Panel, RadianceSource
from tracecal.lab.spectral_jobs import SpectralJob
from tracecal.lab.spectroradiometers import Spectroradiometer
from tracecal.procedures.interface import OtherJob, Outcome, Procedure
from tracecal.procedures.spectroradiometer import checks, rows
from tracecal.procedures.spectroradiometer.inputs import Inputs, gather
from tracecal.procedures.spectroradiometer.response import measure_response
from tracecal.procedures.spectroradiometer.tables import CURVE, FACTORS, FACTORS_STRUCTURE, LINE_FITS, WAVELENGTH
from tracecal.procedures.spectroradiometer.wavelength import measure_scale
from tracecal.procedures.tables import BUDGET


def evaluate(inputs: Inputs, other_jobs: Mapping[str, OtherJob]) -> Outcome:
    scale = measure_scale(inputs)
    response = measure_response(inputs, inputs.lamp, scale.scale) if inputs.lamp else None
    return Outcome(
        tables=rows.tables(inputs, scale, response),
        checks=checks.all_checks(inputs, scale, response, other_jobs),
        quantity=inputs.job.quantity
        if response
        else "wavelength check"
        if inputs.job.purpose == "check"
        else "wavelength",
        left_out=[*scale.left_out, *(response.left_out if response else ())],
    )


PROCEDURE = Procedure(
    name="spectroradiometer",
    title="CEM OP-003, calibration of spectroradiometers",
    version=1,
    job=SpectralJob,
    gather=gather,
    evaluate=evaluate,
    tables=(WAVELENGTH, LINE_FITS, FACTORS, CURVE, BUDGET, FACTORS_STRUCTURE),
    schemas={
        "instrument.spectroradiometer": Spectroradiometer,
        "certificate.irradiance-lamp": Lamp,
        "certificate.radiance-source": RadianceSource,
        "certificate.reflectance-panel": Panel,
    },
)
