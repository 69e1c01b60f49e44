"""Strong lines of the usual calibration lamps, in air. Close neighbours are listed so that blends can be told.

From NIST's Atomic Spectra Database (Kramida, Ralchenko, Reader and the NIST ASD Team), rounded to 0.001 nm.
"""

from collections.abc import Sequence

# fmt: off
LINES_NM: dict[str, tuple[float, ...]] = {
    "Hg": (
        248.200, 248.272, 248.382, 253.652, 265.204, 265.369, 265.513, 275.278, 280.347, 280.443, 289.360, 292.541,
        296.728, 302.150, 312.567, 313.155, 313.184, 334.148, 365.016, 365.484, 366.328, 404.657, 407.784, 435.834,
        546.075, 576.961, 579.067,
    ),
    "Ar": (
        696.543, 706.722, 714.704, 727.294, 738.398, 750.387, 751.465, 763.511, 772.376, 772.421, 794.818, 800.616,
        801.479, 810.369, 811.531, 826.452, 840.821, 842.465, 852.144, 866.794, 912.297, 922.450, 935.422, 965.779,
        978.450,
    ),
    "Kr": (
        427.397, 431.958, 556.223, 557.029, 587.092, 758.741, 760.155, 768.525, 769.454, 785.482, 805.950, 810.437,
        811.290, 819.006, 826.324, 829.811, 850.887, 877.675, 892.869,
    ),
    "Ne": (
        585.249, 588.190, 594.483, 597.553, 603.000, 607.434, 609.616, 614.306, 616.359, 621.728, 626.650, 630.479,
        633.443, 638.299, 640.225, 650.653, 653.288, 659.895, 667.828, 671.704, 692.947, 703.241, 717.394, 724.517,
        743.890, 748.887, 753.577, 754.404, 794.318, 808.246, 811.855, 813.641, 825.938, 826.608, 830.033, 836.575,
        837.761, 841.843, 846.336, 849.536, 859.126, 863.465, 865.438, 867.949, 868.192, 870.411, 877.166, 878.062,
        878.375, 885.387, 886.576, 891.950, 914.867, 920.176, 922.006, 930.085, 932.651, 942.538, 948.668, 953.416,
        966.542,
    ),
    "Xe": (
        450.098, 452.468, 458.275, 462.428, 467.123, 469.702, 473.415, 480.702, 482.971, 484.329, 491.651, 492.315,
        711.960, 758.468, 764.202, 788.739, 796.734, 820.634, 823.163, 826.652, 828.012, 834.682, 840.919, 881.941,
        895.225, 904.545, 916.265, 979.970, 992.320,
    ),
    "Cd": (
        467.815, 479.991, 508.582, 643.847,
    ),
}
# fmt: on


_SAME_NM = 0.06  # Lines are often given to one decimal.


def companions_nm(lines_nm: Sequence[float]) -> list[float]:
    """The other listed lines of the elements that emit `lines_nm`. Each line counts for the element nearest to it."""
    nearest = (min((abs(own - nm), element) for element in LINES_NM for own in LINES_NM[element]) for nm in lines_nm)
    lit = {element for apart_nm, element in nearest if apart_nm <= _SAME_NM}
    listed_nm = (own for element in LINES_NM if element in lit for own in LINES_NM[element])
    return [own for own in listed_nm if all(abs(own - line_nm) > _SAME_NM for line_nm in lines_nm)]


def look_like_angstrom(lines: Sequence[float]) -> bool:
    """Whether most of them are ten times a listed line."""
    listed_nm = [own for element in LINES_NM.values() for own in element]
    return 2 * sum(any(abs(own - line / 10) <= _SAME_NM for own in listed_nm) for line in lines) > len(lines)
