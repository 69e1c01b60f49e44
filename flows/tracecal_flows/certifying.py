"""`tracecal certificate`: what was issued, and where it is."""

import getpass
import os
from pathlib import Path
from typing import TYPE_CHECKING

from tracecal.errors import TracecalError
from tracecal.lab.folder import read_file
from tracecal.reports.certificates import Issued
from tracecal_flows.printing import print_line

if TYPE_CHECKING:
    from tracecal.reports.certificates.issuing import Draft
    from tracecal.reports.certificates.signing import Key


def ask_for_key(path: Path) -> "Key":
    from tracecal.reports.certificates.signing import PASSWORD_VARIABLE, Key

    data, password = read_file(path, str(path)).data, os.environ.get(PASSWORD_VARIABLE)
    try:
        return Key.of(data, str(path), getpass.getpass(f"Password of {path}: ") if password is None else password)
    except EOFError:
        raise TracecalError(f"the key's password cannot be asked for here. Set {PASSWORD_VARIABLE}.") from None


def print_draft(draft: "Draft") -> None:
    print_line(f"Draft for {draft.job}: {draft.pdf}")
    if draft.replaces:
        print_line(f'It would replace {draft.replaces}. To issue it, add --reissue "the reason".')
    if draft.obstacles:
        print_line(("It cannot be issued yet:", "bold yellow"), *(f"\n  {line}" for line in draft.obstacles))


def print_withdrawn(certificates: list[Issued]) -> None:
    for each in certificates:
        print_line("Certificate ", (each.number, "bold"), f" of {each.job} is withdrawn: {each.withdrawn}")
    print_line("Tell the customer. The files and the number stay in the register.")


def print_issued(certificate: Issued) -> None:
    number = (certificate.number, "bold")
    if certificate.is_new:
        replacing = f" It replaces {certificate.replaces}." if certificate.replaces else ""
        print_line(("Issued certificate ", "bold green"), number, f" for {certificate.job}.{replacing}")
    else:
        print_line("Certificate ", number, f" of {certificate.issued_on} is still valid for {certificate.job}.")
    if certificate.signed_by:
        print_line(f"Signed by {certificate.signed_by}.")
    print_line(f"PDF: {certificate.pdf}")
    print_line(f"XML: {certificate.xml}")
    if certificate.lab_has_changed:
        advice = 'To replace the certificate, add --reissue "the reason".'
        print_line(("Note: ", "yellow"), f"lab.toml or the logo has changed since it was issued. {advice}")
