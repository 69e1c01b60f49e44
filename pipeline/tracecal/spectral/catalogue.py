"""Strong lines of the usual calibration lamps, in air. Close neighbours are listed so that blends can be told."""

# fmt: off
LINES_NM: dict[str, tuple[float, ...]] = {
    "Hg": (
        253.652, 296.728, 302.150, 312.567, 313.155, 313.184, 334.148, 365.016, 365.484, 366.328, 404.657, 407.784,
        435.834, 546.075, 576.961, 579.067,
    ),
    "Ar": (
        696.543, 706.722, 727.294, 738.398, 750.387, 751.465, 763.511, 772.376, 772.421, 794.818, 800.616, 801.479,
        810.369, 811.531, 826.452, 840.821, 842.465, 852.144, 912.297, 922.450, 965.779,
    ),
    "Kr": (
        427.397, 431.958, 556.223, 557.029, 587.092, 758.741, 760.155, 768.525, 769.454, 785.482, 805.950, 810.437,
        811.290, 819.006, 826.324, 829.811, 850.887, 877.675, 892.869,
    ),
    "Ne": (
        585.249, 588.190, 594.483, 597.553, 603.000, 607.434, 609.616, 614.306, 616.359, 621.728, 626.650, 630.479,
        633.443, 638.299, 640.225, 650.653, 653.288, 659.895, 667.828, 671.704, 692.947, 703.241, 717.394, 724.517,
        743.890,
    ),
    "Cd": (
        467.815, 479.991, 508.582, 643.847,
    ),
}
# fmt: on


def companions_nm(lines_nm: list[float]) -> list[float]:
    """The other listed lines of the elements that emit `lines_nm`."""

    def is_named(listed_nm: float) -> bool:
        return any(abs(listed_nm - line_nm) <= 0.06 for line_nm in lines_nm)

    lit = [listed for listed in LINES_NM.values() if any(map(is_named, listed))]
    return [listed_nm for listed in lit for listed_nm in listed if not is_named(listed_nm)]
