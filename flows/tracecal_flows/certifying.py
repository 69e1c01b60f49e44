"""`tracecal certificate`: what was issued, and where it is."""

from tracecal.reports.certificates import Issued
from tracecal_flows.printing import print_line


def print_issued(certificate: Issued) -> None:
    number = (certificate.number, "bold")
    if certificate.is_new:
        replacing = f" It replaces {certificate.replaces}." if certificate.replaces else ""
        print_line(("Issued certificate ", "bold green"), number, f" for {certificate.job}.{replacing}")
    else:
        print_line("Certificate ", number, f" of {certificate.issued_on} stands for {certificate.job}.")
    print_line(f"PDF: {certificate.pdf}")
    print_line(f"XML: {certificate.xml}")
    if certificate.lab_has_changed:
        advice = 'To replace the certificate, add --reissue "the reason".'
        print_line(("Note: ", "yellow"), f"lab.toml or the logo has changed since it was issued. {advice}")
