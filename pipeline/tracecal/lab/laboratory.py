"""`lab.toml`: who the laboratory is."""

from tracecal.errors import InputError
from tracecal.lab.alerts import Alerts
from tracecal.lab.certifying import CertificateOptions
from tracecal.lab.folder import Folder
from tracecal.lab.seabass import SeaBassOptions
from tracecal.lab.sections import Section, Text, validate


class Laboratory(Section):
    """Who the laboratory is. Certificates and reports print this, but no result depends on it."""

    name: Text
    """The laboratory's name."""
    address: Text | None = None
    """Street and number."""
    city: Text | None = None
    """Town or city."""
    country: Text | None = None
    """Two-letter ISO code, such as ES."""
    email: Text | None = None
    """For the letterhead."""
    phone: Text | None = None
    """For the letterhead."""
    authorised_by: Text | None = None
    """Who authorises certificates."""
    certificates: CertificateOptions = CertificateOptions()
    alerts: Alerts = Alerts()
    seabass: SeaBassOptions = SeaBassOptions()


def read_laboratory(folder: Folder) -> Laboratory:
    if not (folder.root / "lab.toml").is_file():
        raise InputError(str(folder.root), "there is no lab.toml here. Name a lab's folder, or run `tracecal init`.")
    return validate(Laboratory, folder.read("lab.toml").toml(), "lab.toml")
