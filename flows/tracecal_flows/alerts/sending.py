"""One message to one address, through Apprise. An address holds a password, so nothing here repeats it."""

import logging
import os
import re
import urllib.parse
import warnings

from tracecal_flows.orchestration.environment import users_proxies

_VARIABLE = re.compile(r"\$\{(\w+)\}|^\$(\w+)$")


def send(address: str, title: str, body: str) -> str | None:
    """Returns why it was not sent, or None."""
    if unset := [name for found in _VARIABLE.findall(address) if not os.environ.get(name := "".join(found))]:
        return f"the environment variable {unset[0]} is not set."

    def value(found: re.Match[str]) -> str:
        text = os.environ[found[1] or found[2]]
        is_password = re.search(r"://[^/@]*$", address[: found.start()]) and re.match(r"[^/]*@", address[found.end() :])
        return urllib.parse.quote(text, safe="") if is_password else text

    import apprise

    logging.getLogger("apprise").disabled = True
    sender = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # As Apprise loads its plug-ins.
            is_understood = sender.add(_VARIABLE.sub(value, address))
        if not is_understood:
            return 'Apprise does not understand it. Write it as in "mailtos://user:password@example.org".'
        with users_proxies():
            was_sent = sender.notify(body, title, body_format=apprise.NotifyFormat.TEXT)
    except Exception as error:
        return f"Apprise stopped with {type(error).__name__}."
    return None if was_sent else "its server does not answer, or refuses it."
