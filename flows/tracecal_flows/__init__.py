"""Prefect flows, schedules and the command line."""

import os

_QUIET = {
    # A lab's computer sends nothing out.
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # Prefect's log goes to its UI. The terminal is for the summary.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}

# Prefect reads these as it is imported, which only the modules of this package do.
for _name, _value in _QUIET.items():
    os.environ.setdefault(_name, _value)
