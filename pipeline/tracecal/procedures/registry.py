"""The known procedures. A new one is its module and one line here, or an entry point in another package."""

from tracecal.formats.plugins import registered
from tracecal.procedures import comparison, microphone, reciprocity, spectroradiometer, supplied
from tracecal.procedures.interface import AnyProcedure, Procedure
from tracecal.procedures.spectroradiometer import transfer

_ALL: tuple[AnyProcedure, ...] = (
    spectroradiometer.PROCEDURE,
    transfer.PROCEDURE,
    supplied.PROCEDURE,
    microphone.PROCEDURE,
    reciprocity.PROCEDURE,
    comparison.PROCEDURE,
)

_OTHERS = [own for own in registered("tracecal.procedures", (Procedure,)).values() if isinstance(own, Procedure)]

PROCEDURES = {own.name: own for own in (*_ALL, *(own for own in _OTHERS if all(own.name != p.name for p in _ALL)))}
