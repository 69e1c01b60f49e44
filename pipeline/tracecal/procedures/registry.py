"""The known procedures. A new one is its module and one line here."""

from tracecal.procedures.interface import AnyProcedure

_ALL: tuple[AnyProcedure, ...] = ()

PROCEDURES = {procedure.name: procedure for procedure in _ALL}
