"""How often stated intervals hold the truth, over many simulated arrays. The tests run a few, and the bench many."""

import datetime

import numpy as np
import pandas as pd

from analyst import rows, run
from simulated_array import CUTOFF_NM, FILTER, FINE_NM, SLITS, SOURCES, RealArray
from tracecal.reference_tables import sun

SECONDS = {"lamp": 0.2, "sun": 0.015, "red LED": 0.08, "white LED": 0.15}
REGIONS = {
    "lamp, 450-800 nm": ("lamp", 450, 800),
    "lamp, 330-380 nm": ("lamp", 330, 380),
    "sun, 400-700 nm": ("sun", 400, 700),
    "sun, 303-312 nm": ("sun", 303, 312),
    "red LED, 610-655 nm": ("red LED", 610, 655),
    "red LED, its dark 400-550 nm": ("red LED", 400, 550),
    "white LED, 420-700 nm": ("white LED", 420, 700),
}
LEVELS = {"strong": 1.0, "weak": 0.02}


def _weights(band, x):
    if band == "par":
        return ((x >= 400) & (x <= 700)) * x * 1e-3 / (6.02214076e23 * 6.62607015e-34 * 299792458)
    if band == "uva":
        return 1.0 * ((x >= 315) & (x <= 400))
    # CIE S 007
    return (x <= 400) * (x >= 250) * 10 ** np.select([x <= 298, x <= 328], [0, 0.094 * (298 - x)], 0.015 * (140 - x))


def errors_of(root, seed, scale_share=None, forget=(), **instrument):
    """The error, u and U of each point, integral and line of one instrument; and the items that warned."""
    lab = RealArray(root, seed, slit=list(SLITS)[seed % len(SLITS)], **instrument)
    if scale_share is not None:
        lab.scale_error_nm = scale_share * lab.scale_limit_nm
    lab.job()
    lab.line_job(date="2026-03-01")
    items, when = {}, datetime.datetime(2026, 2, 1, 12)
    for name, source in SOURCES.items():
        for level, share in LEVELS.items():
            when += datetime.timedelta(hours=1)
            items[name, level] = lab.export(f"{name} {level}", source * share, SECONDS[name], when.isoformat())
    lab.forget(*forget)
    run(lab)
    found, spectra, integrals = [], rows(lab, "spectra"), rows(lab, "integrals")

    def add(where, stated, truth, column="value"):
        found.append(stated[["u", "expanded_u"]].assign(where=where, error=stated[column] - truth, seed=seed))

    for level, share in LEVELS.items():
        for region, (name, low_nm, high_nm) in REGIONS.items():
            own = spectra[(spectra["item"] == items[name, level]) & spectra.wavelength_nm.between(low_nm, high_nm)]
            add(f"{region}, {level}", own, lab.seen(SOURCES[name] * share, own.wavelength_nm))
        for band, names in (("par", SOURCES), ("uva", ["sun", "lamp"]), ("erythemal", ["sun"])):
            for name in names:
                own = integrals[(integrals["item"] == items[name, level]) & (integrals.band == band)]
                truth = lab.seen(SOURCES[name] * share, FINE_NM) @ _weights(band, FINE_NM) * 0.05
                add(f"integral {band}, {level}", own, truth)
    add("lines", rows(lab, "wavelength"), lab.scale_error_nm, "deviation_nm")
    states = rows(lab, "items")
    return pd.concat(found), states[states.state != "ok"]


def study(root, count, first_seed=0, **instrument):
    """The scale's errors are spread evenly over their range, which few instruments would not be by chance."""
    shares = (2 * np.arange(count) + 1) / count - 1
    both = [errors_of(root / str(n), first_seed + n, share, **instrument) for n, share in enumerate(shares)]
    return pd.concat([errors for errors, _ in both]), pd.concat([states for _, states in both])


def filter_study(root, count):
    """Sunlight at 310 to 340 nm, where stray light has a hump that the blind range does not show."""
    found = []
    for seed in range(count):
        lab = RealArray(root / str(seed), seed, stray=1e-3, stray_structure=1.0)
        lab.instrument(inbox=f'filter = "*filtered*"\nfilter_cutoff_nm = {CUTOFF_NM}')
        lab.job(filtered=True)
        lab.export("sun", SOURCES["sun"], 0.02)
        lab.export("filtered", SOURCES["sun"] * FILTER, 0.02, dark=False)
        run(lab)
        own = rows(lab, "spectra").query("310 <= wavelength_nm <= 340")
        truth = lab.seen(SOURCES["sun"], own.wavelength_nm)
        found.append(own[["u", "expanded_u"]].assign(where="sun, filtered", error=own.value - truth, truth=truth))
    return pd.concat(found)


def unstated_study(root, count):
    """No blind range and no source are stated. The stray light is up to a real array's, and the dark drifts."""
    strays, shares = np.geomspace(2e-4, 8e-3, count), (2 * np.arange(count) + 1) / count - 1
    keys = {"forget": ("blind_nm", "source"), "dark_drift": 1.0, "stray_structure": 0.1}
    both = [errors_of(root / str(n), n, shares[n * 7 % count], stray=stray, **keys) for n, stray in enumerate(strays)]
    return pd.concat([errors for errors, _ in both]), pd.concat([states for _, states in both])


def moved_scale_study(root, count, moved_nm):
    """Sunlight with the sun's real lines, after the scale has moved. Also returns the table `scans`, with the truth."""
    lines = np.interp(FINE_NM, *sun()) * np.exp(-np.exp(np.minimum((309.0 - FINE_NM) / 6.5, 5))) * (FINE_NM > 290)
    found, scans = [], []
    for seed in range(count):
        lab = RealArray(root / str(seed), seed, slit=list(SLITS)[seed % len(SLITS)], stray=2e-3, dark_drift=1.0)
        lab.job()
        lab.scale_error_nm += moved_nm * (-1) ** seed
        lab.export("sun", lines, 0.012)
        lab.forget("blind_nm")
        run(lab)
        own = rows(lab, "spectra").query("305 <= wavelength_nm <= 670")
        found.append(own[["u", "expanded_u"]].assign(where="sun", error=own.value - lab.seen(lines, own.wavelength_nm)))
        scans.append(rows(lab, "scans").assign(truth=lab.scale_error_nm, state=rows(lab, "items").state.iloc[-1]))
    return pd.concat(found), pd.concat(scans)


def reflectance_study(root, count):
    """A leaf between two readings of a panel, under a lamp that drifts. Everything is stated."""
    found, leaf = [], 0.1 + 0.4 / (1 + np.exp((710 - FINE_NM) / 12))
    for seed in range(count):
        lab = RealArray(root / str(seed), seed, stray=0.0)
        keys = 'measures = "reflectance"\ndark = "*dark*"\nreference = "*white*"\npanel = "white"'
        known = "electrons_per_count = 2.5\nreading_noise = 12.9\nlimits.stray_light_percent = 0"
        lab.write("instruments/array.toml", f'kind = "array"\nreading_unit = "counts"\n{known}\n[inbox]\n{keys}\n')
        panel = 0.97 * (1 + 0.002 * lab.random.normal())
        lab.write(
            "standards/white/1.csv", f"wavelength_nm,reflectance,expanded_u_percent\n250,{panel},0.4\n900,{panel},0.4\n"
        )
        lab.write("standards/white/1.toml", PANEL)
        drift, changed = lab.random.normal(0, 0.005), lab.random.uniform()
        lab.export("white-1", 0.97 * SOURCES["lamp"], 0.2, "2026-02-01T12:00:00")
        lab.export("white-2", 0.97 * SOURCES["lamp"] * (1 + drift), 0.2, "2026-02-01T12:10:00", dark=False)
        lab.export("leaf", leaf * SOURCES["lamp"] * (1 + drift * changed), 0.3, "2026-02-01T12:05:00")
        run(lab)
        own = rows(lab, "spectra").query("400 <= wavelength_nm <= 880")
        truth = lab.seen(leaf, own.wavelength_nm - lab.scale_error_nm)
        found.append(own[["u", "expanded_u"]].assign(where="reflectance", error=own.value - truth))
    return pd.concat(found)


PANEL = 'kind = "reflectance-panel"\ncertificate = "P"\nvalid_from = 2026-01-01\ntable = "1.csv"\ncoverage_factor = 2\n'


def product_study(root, count, scans=24):
    """A scan a minute. For an hour the source flickers by 3 % and in colour, and in the next it wanders."""
    found, tilt = [], (FINE_NM - 550) / 300
    for seed in range(count):
        lab = RealArray(root / str(seed), seed, pixels=256, fwhm_nm=8.0)
        lab.job()
        walk = np.exp(np.cumsum(lab.random.normal(0, 0.01, 10 * scans - 9)))
        for minute in range(scans):
            flicker = 1 + 0.03 * lab.random.normal() + 0.01 * lab.random.normal() * tilt
            for hour, source in ((10, flicker), (11, walk[10 * minute])):
                when = f"2026-02-01T{hour}:{minute:02d}:00"
                lab.export(f"{hour}-{minute}", SOURCES["lamp"] * source, 0.1, when, dark=minute == 0)
        for kind in ("mean", "dose"):
            lab.write(f"products/{kind}.toml", f'kind = "{kind}"\ninstrument = "array"\nevery = "1h"\n')
        run(lab)
        spectra, values = rows(lab, "product_spectra").query("400 < wavelength_nm < 800"), rows(lab, "product_values")
        par = lab.seen(SOURCES["lamp"], FINE_NM) @ _weights("par", FINE_NM) * 0.05
        cases = (
            ("mean", 10, "flicker", 1),
            ("dose", 10, "flicker", 60 * scans - 60),
            ("dose", 11, "walk", np.trapezoid(walk, dx=6.0)),
        )
        for kind, hour, source, times in cases:
            which = f"product == '{kind}' and group == '2026-02-01T{hour}:00:00'"
            own, value = spectra.query(which), values.query(f"{which} and name == 'par'")
            truth, par_truth = (
                times * lab.seen(SOURCES["lamp"], own.wavelength_nm),
                par * times * (1e-6 if kind == "dose" else 1),
            )
            found.append(own[["u", "expanded_u"]].assign(where=f"{kind}, {source}", error=own.value - truth))
            found.append(
                value[["u", "expanded_u"]].assign(where=f"{kind} of PAR, {source}", error=value.value - par_truth)
            )
    return pd.concat(found)


def summary(errors):
    scores = errors.assign(covered=errors.error.abs() <= errors.expanded_u, square=(errors.error / errors.u) ** 2)
    groups = scores.groupby("where")
    return pd.DataFrame(
        {
            "covered": groups.covered.mean(),
            "rms": groups.square.mean() ** 0.5,
            "null": groups.error.apply(lambda e: e.isna().mean()),
        }
    )
