"""The known procedures. A new one is its module and one line here."""

from tracecal.procedures import comparison, microphone, reciprocity, spectroradiometer, supplied
from tracecal.procedures.interface import AnyProcedure
from tracecal.procedures.spectroradiometer import transfer

_ALL: tuple[AnyProcedure, ...] = (
    spectroradiometer.PROCEDURE,
    transfer.PROCEDURE,
    supplied.PROCEDURE,
    microphone.PROCEDURE,
    reciprocity.PROCEDURE,
    comparison.PROCEDURE,
)

PROCEDURES = {procedure.name: procedure for procedure in _ALL}
