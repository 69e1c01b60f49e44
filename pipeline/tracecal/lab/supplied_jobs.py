"""`jobs/<job>/job.toml` of a calibration that a maker or another laboratory has made."""

from typing import Literal

from tracecal.lab.jobs import Job
from tracecal.lab.sections import Paths, Positive, Text
from tracecal.lab.spectral_jobs import Ambient
from tracecal.lab.spectroradiometers import Setup

SUPPLIED = "supplied-calibration"


class SuppliedJob(Job):
    """A calibration that the maker or another laboratory has made."""

    procedure: Literal["supplied-calibration"]
    instrument: Text
    """The name of the instrument's file, without .toml."""
    calibration: Paths
    """Its files, in any order. They are told apart by their contents."""
    expanded_u_percent: Positive | None = None
    """For k = 2 and common to all wavelengths, where the files state no uncertainty."""
    collection_area_cm2: Positive | None = None
    """For an Ocean Optics file, in place of the area or the fibre's diameter that it states."""
    unit: Text | None = None
    """Of a plain table's factors, such as "W/m2/nm per count/s", unless its header gives it."""
    integration_time_s: Positive | None = None
    """For a plain table whose factors are per count: the time for which they hold."""
    uncertainty: Literal["percent", "absolute"] | None = None
    """How a plain table states its uncertainty, unless its header says."""
    coverage_factor: Positive | None = None
    """The k of that uncertainty, unless its header gives it. Default: 2."""
    setup: Setup = Setup()
    ambient: Ambient = Ambient()
