"""A file that starts `tracecal open` with a double click."""

import re
import shlex
import sys
from pathlib import Path

from tracecal.errors import InputError


def write_shortcut(lab: Path, out: Path | None, folder: Path, system: str = sys.platform) -> Path:
    if not folder.is_dir():
        raise InputError(str(folder), "there is no such folder for the shortcut.")
    words = [
        sys.executable,
        "-m",
        "tracecal_flows",
        "open",
        str(lab.resolve()),
        *(["--out", str(out.resolve())] if out else []),
    ]
    name = "Open " + (re.sub(r"[^\w .-]", "", lab.resolve().name) or "the lab")
    if system == "win32":
        command = " ".join(f'"{word.replace("%", "%%")}"' for word in words)
        path, text = folder / f"{name}.cmd", f"@echo off\r\nchcp 65001 >nul\r\n{command}\r\nif errorlevel 1 pause\r\n"
    elif system == "darwin":
        path, text = folder / f"{name}.command", f"#!/bin/sh\nexec {shlex.join(words)}\n"
    else:
        command = " ".join(map(_for_desktop_entry, words))
        path, text = (
            folder / f"{name}.desktop",
            f"[Desktop Entry]\nType=Application\nName={name}\nExec={command}\nTerminal=true\n",
        )
    path.write_bytes(text.encode())
    path.chmod(0o755)
    return path


def _for_desktop_entry(word: str) -> str:
    """Quoted as an argument, and then escaped as a value."""
    quoted = re.sub(r'(["`$\\])', r"\\\1", word).replace("%", "%%")
    return '"{}"'.format(quoted.replace("\\", "\\\\").replace("\n", "\\n"))
