"""`tracecal status`, `diff` and `trace`."""

import json
from typing import Annotated

import typer

from tracecal.paths import results_folder
from tracecal_flows.commands.options import Json, Lab, Out, open_reader


def status(lab: Lab, out: Out = None) -> None:
    """Say what is out of date and why, and what falls due."""
    from tracecal.reports.certificates import issued, out_of_date
    from tracecal.runs.status import lab_status
    from tracecal_flows.lineage import print_status

    results = results_folder(lab, out)
    print_status(lab_status(lab, results), out_of_date(results, lab), issued(results, lab))


def diff(
    lab: Lab,
    out: Out = None,
    number: Annotated[int | None, typer.Option("--run", min=1, metavar="N", help="An earlier run.")] = None,
    since: Annotated[int | None, typer.Option(min=1, metavar="N", help="All runs from this one on.")] = None,
    as_json: Json = False,
) -> None:
    """Show what the last run changed, and by how much against U."""
    from tracecal.store import history
    from tracecal_flows.lineage import diff_as_json, print_diff

    reader = open_reader(lab, out)
    found = history.diff(reader.layout, since or number, number)
    if as_json:
        print(json.dumps(diff_as_json(found)))
    else:
        print_diff(found, history.last_reprocessing(reader.layout))


def trace(
    lab: Lab,
    item: Annotated[
        str, typer.Argument(metavar="ITEM", help="A job, an export's path, a standard, or a certificate's number.")
    ],
    out: Out = None,
) -> None:
    """Follow a result back to its raw files, or a standard forward to all that depends on it."""
    from tracecal.errors import TracecalError
    from tracecal.lab.folder import Folder
    from tracecal.reports.certificates import issued
    from tracecal.runs.trace import trace_forward, trace_item
    from tracecal_flows.lineage import print_certificate, print_forward, print_trace

    reader = open_reader(lab, out)
    certificates = issued(reader.layout.root, lab)
    forward = [] if item.startswith("inbox") else trace_forward(Folder(lab), reader, item)
    if own := next((each for each in certificates if each.number == item), None):
        print_certificate(own, reader, lab)
        forward += trace_forward(Folder(lab), reader, own.job)
    elif reader.record(item) or not forward:
        try:
            print_trace(trace_item(reader, item), lab)
        except TracecalError as error:
            if type(error) is not TracecalError:
                raise
            raise TracecalError(f"{error} No standard or certificate has that name either.") from None
    for each in forward:
        print_forward(each, certificates)
