"""The remote-sensing reflectance of water, from three sensors above it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tracecal import reference_tables
from tracecal.formats.calibrations.conditions import Series, read_conditions
from tracecal.formats.dialect import UNSTATED
from tracecal.lab.folder import File, Folder
from tracecal.lab.instruments import read_instrument
from tracecal.lab.products import WaterReflectance
from tracecal.lab.spectroradiometers import Site, Spectroradiometer
from tracecal.procedures.inbox.structure import Place
from tracecal.procedures.products.interface import Group, Load, Members, ProductKind, Result
from tracecal.procedures.products.mean import means_of
from tracecal.procedures.products.summing import SCANS_AT_A_TIME
from tracecal.spectral.averaging import flags_at, on_wavelengths, whole_multiples
from tracecal.spectral.chain.cosine import solar_zenith_deg
from tracecal.spectral.chain.signal import Flag
from tracecal.spectral.measurement import Spectra
from tracecal.uncertainty import Uncertain, common
from tracecal.uncertainty.batch import Batch

RHO_RELATIVE_U = 0.1
GLINT_NM, NIR_NM = 780.0, (700.0, 800.0)
TOGETHER = np.timedelta64(60, "s")
"""Sensors whose scans are further apart than this have not seen the same sky."""
QUANTITIES = {"lt": "radiance", "li": "radiance", "es": "irradiance"}


def reflectance(lt: Uncertain, li: Uncertain, es: Uncertain, rho: Uncertain) -> Uncertain:
    """In 1/sr (Mobley, Applied Optics 38, 7442, 1999)."""
    return (lt - rho * li) / es


def evaluate(product: WaterReflectance, groups: Sequence[Group], load: Load) -> Iterator[Result]:
    for group in groups:
        if flag := _lacking(product, group.members) or group.conditions.get("problem"):
            yield Result([group], flag=flag)
            continue
        scans = {role: members.places for role, members in group.members.items()}
        scans["lt"] = _darkest(scans["lt"], load, product.darkest_percent)
        means = {role: next(means_of([places], load, role)).spectra for role, places in scans.items()}
        if wrong := next((role for role, own in means.items() if own.quantity != QUANTITIES[role]), None):
            flag = f"{wrong} ({getattr(product, wrong)}) gives {means[wrong].quantity}, and no {QUANTITIES[wrong]}"
            yield Result([group], flag=flag)
            continue
        warnings = dict(group.conditions.get("warnings", {}))
        if few := [role for role, places in scans.items() if len(places) == 1]:
            warnings["one member"] = (
                f"it has one scan of {' and '.join(few)}, so its u does not include the scatter between scans"
            )
        spectra = _spectrum(product, means, group.conditions["rho"])
        if isinstance(spectra, str):
            yield Result([group], flag=spectra)
        else:
            yield Result([group], spectra, warnings={group: warnings}, members={group: len(scans["lt"])})


def _lacking(product: WaterReflectance, members: Mapping[str, Members]) -> str | None:
    if absent := [f"{role} ({getattr(product, role)})" for role, own in members.items() if not len(own.places)]:
        return f"{' and '.join(absent)} has no scan in this group"
    if max(own.times[0] for own in members.values()) - min(own.times[-1] for own in members.values()) > TOGETHER:
        return "the three sensors' scans do not overlap in time. Check their clocks"
    return None


def _darkest(scans: Sequence[Place], load: Load, percent: float | None) -> Sequence[Place]:
    if percent is None:
        return scans
    levels = np.zeros(len(scans))
    for start in range(0, len(scans), SCANS_AT_A_TIME):
        for part in load(scans[start : start + SCANS_AT_A_TIME]):
            levels[start + part.positions] = [
                np.interp(GLINT_NM, part.spectra.wavelength_nm, row) for row in part.spectra.bridged
            ]
    return [
        scans[place] for place in np.sort(np.argsort(levels, kind="stable")[: math.ceil(len(scans) * percent / 100)])
    ]


def _spectrum(product: WaterReflectance, means: Mapping[str, Spectra], rho: float) -> Spectra | str:
    """Or why there is none."""
    es = means["es"]
    x = whole_multiples(es.wavelength_nm, product.step_nm) if product.step_nm else es.wavelength_nm
    x = x[np.all([(x >= own.wavelength_nm[0]) & (x <= own.wavelength_nm[-1]) for own in means.values()], axis=0)]
    if not x.size:
        return "the three sensors have no wavelength in common"
    at = {role: on_wavelengths(own, x) for role, own in means.items()}
    rho_u = RHO_RELATIVE_U * rho if product.rho_u is None else product.rho_u
    with np.errstate(all="ignore"):
        rrs = reflectance(at["lt"], at["li"], at["es"], common(rho, rho_u, "rho"))
    flags = np.max([flags_at(own, x) for own in means.values()], axis=0)
    flags[(flags == Flag.NONE) & ~(at["es"].value > 3 * np.nan_to_num(at["es"].u))] = Flag.WEAK
    if product.subtract_nir:
        nir = np.flatnonzero((x >= NIR_NM[0]) & (x <= NIR_NM[1]) & (flags == Flag.NONE))
        if not nir.size:
            return "subtract_nir needs values from 700 to 800 nm"
        rrs = rrs - rrs[nir[rrs.value[nir].argmin()]]
    batch = Batch.of(rrs.with_value(np.where(flags == Flag.NONE, rrs.value, np.nan)))
    known = all(own.has_uncertainty for own in means.values())
    return replace(
        es,
        wavelength_nm=x,
        batch=batch,
        flags=flags[None],
        quantity="water reflectance",
        has_uncertainty=known,
        dark_below_nm=None,
    )


class Surroundings(NamedTuple):
    table: Mapping[str, Series]
    site: Site | None


def gather(product: WaterReflectance, folder: Folder, path: str) -> tuple[Surroundings, Sequence[File]]:
    """The product's own conditions and site, or else those of the first instrument that has them."""
    instruments = [read_instrument(folder, name, Spectroradiometer, path) for name in product.instruments.values()]
    if product.rho is not None:
        return Surroundings({}, None), ()
    named = [(product.conditions, path), *((own.inbox.conditions, file.path) for own, file in instruments)]
    files = [folder.read(folder.locate(name, where)) for name, where in named if name][:1]
    site = next(filter(None, (product.site, *(own.inbox.site for own, _ in instruments))), None)
    return Surroundings(read_conditions(files[0].data, files[0].path, UNSTATED) if files else {}, site), [
        *files,
        *(file for _, file in instruments),
    ]


def conditions_of(product: WaterReflectance, around: Surroundings, members: Mapping[str, Members]) -> dict[str, Any]:
    """`rho` at the middle of the water's scans, or the `problem` that there is."""
    if product.rho is not None:
        return {"rho": product.rho}
    times, site = members["lt"].times, around.site
    middle = times[:1] + (times[-1] - times[0]) / 2

    def from_table(column: str, stated: float | None) -> float | None:
        series = around.table.get(column)
        value = float((series.on_clock(site.utc_offset_hours) if site else series).at(middle)[0]) if series else np.nan
        return stated if np.isnan(value) else round(value, 9)

    found = {name: from_table(name, getattr(product, name)) for name in ("wind_m_s", "relative_azimuth_deg")}
    place = [from_table(f"{name}_deg", getattr(site, name, None)) for name in ("latitude", "longitude")]
    if missing := [name for name, value in found.items() if value is None]:
        return {
            "problem": f"{missing[0]} is not known for its time. Give it in the conditions or as a key, or give rho"
        }
    zone_h = site.utc_offset_hours if site else next((s.utc_offset_h for s in around.table.values()), None)
    if place[0] is None or place[1] is None or zone_h is None:
        return {"problem": "the sun's place is not known. Give [site], or rho"}
    zenith_deg = solar_zenith_deg(middle - np.timedelta64(round(3600 * zone_h), "s"), place[0], place[1])[0]
    found |= {"solar_zenith_deg": round(float(zenith_deg), 6), "view_zenith_deg": product.view_zenith_deg}
    point = [float(found[name] or 0.0) for name in reference_tables.RHO_AXES]
    for (name, axis), value in zip(reference_tables.RHO_AXES.items(), point, strict=True):
        if value > axis[-1]:
            return {"problem": f"{name} is {value:.3g}, and Mobley's table of rho ends at {axis[-1]:g}. Give rho"}
    from scipy.interpolate import interpn

    rho = float(interpn(tuple(reference_tables.RHO_AXES.values()), reference_tables.rho(), point)[0])
    clock = {"clock": "the sensors' clock is taken to be that of the conditions. Give utc_offset_hours under [site]"}
    return {"rho": round(rho, 9), "warnings": {} if site else clock}


KIND = ProductKind("water-reflectance", 2, WaterReflectance, evaluate, gather, conditions_of)
