#!/bin/sh
# Runs CPython for Windows under Wine, with this tree and its test tools installed: wine.sh -m pytest
# The first call sets that up in $TRACECAL_WINE (by default .wine), which takes 2 GB.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
home=${TRACECAL_WINE:-$root/.wine}
python=$home/python
packages=$python/Lib/site-packages

for tool in wine micromamba uv x86_64-w64-mingw32-ld; do
    command -v $tool >/dev/null && continue
    echo "$tool is missing. This needs micromamba, uv, and Debian's wine and binutils-mingw-w64-x86-64." >&2
    exit 2
done

# Wine's own C library lacks functions that NumPy and SciPy call.
export WINEPREFIX="$home/prefix" WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml="
export WINEPATH="Z:$python;Z:$python/Library/bin;Z:$python/Scripts"
unset PYTHONPATH

[ -e "$python/python.exe" ] || micromamba create --yes --quiet --prefix "$python" --platform win-64 -c conda-forge python=3.11
if ! cmp -s "$root/pyproject.toml" "$home/pyproject.toml"; then
    uv pip install --quiet --python-version 3.11 --python-platform x86_64-pc-windows-msvc --target "$packages" \
        -r "$root/pyproject.toml" --extra dev pip
    # Wheels written in Rust take random numbers from this library, which Wine 8 lacks.
    printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$home/prng.def"
    x86_64-w64-mingw32-ld --shared --entry 0 -o "$python/bcryptprimitives.dll" "$home/prng.def"
    wine wineboot --init >/dev/null 2>&1
    wine winecfg -v win10
    cp "$root/pyproject.toml" "$home/pyproject.toml"
fi
printf 'Z:%s/pipeline\nZ:%s/flows\n' "$root" "$root" >"$packages/tracecal.pth"

# Python for Windows can use a pipe as its standard streams, but not Linux's files or terminals.
status=$(mktemp)
{ : | wine "$python/python.exe" "$@" 2>&1 && echo 0 >"$status" || echo $? >"$status"; } | cat
code=$(cat "$status")
rm "$status"
exit "$code"
