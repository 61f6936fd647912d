"""Names, sides and lobes of the 116 regions of the AAL atlas (Tzourio-Mazoyer et al. 2002). Label 0 is no region."""

from typing import Literal, NamedTuple

Side = Literal["left", "right", "midline"]

# In the atlas's order: the left region of each pair has the odd label, the right one the next.
_PAIRS = (
    ("Precentral", "precentral gyrus", "frontal"),
    ("Frontal_Sup", "superior frontal gyrus", "frontal"),
    ("Frontal_Sup_Orb", "superior frontal gyrus, orbital part", "frontal"),
    ("Frontal_Mid", "middle frontal gyrus", "frontal"),
    ("Frontal_Mid_Orb", "middle frontal gyrus, orbital part", "frontal"),
    ("Frontal_Inf_Oper", "inferior frontal gyrus, opercular part", "frontal"),
    ("Frontal_Inf_Tri", "inferior frontal gyrus, triangular part", "frontal"),
    ("Frontal_Inf_Orb", "inferior frontal gyrus, orbital part", "frontal"),
    ("Rolandic_Oper", "rolandic operculum", "frontal"),
    ("Supp_Motor_Area", "supplementary motor area", "frontal"),
    ("Olfactory", "olfactory cortex", "frontal"),
    ("Frontal_Sup_Medial", "superior frontal gyrus, medial part", "frontal"),
    ("Frontal_Med_Orb", "superior frontal gyrus, medial orbital part", "frontal"),
    ("Rectus", "gyrus rectus", "frontal"),
    ("Insula", "insula", "insula"),
    ("Cingulum_Ant", "anterior cingulate gyrus", "cingulate"),
    ("Cingulum_Mid", "middle cingulate gyrus", "cingulate"),
    ("Cingulum_Post", "posterior cingulate gyrus", "cingulate"),
    ("Hippocampus", "hippocampus", "temporal"),
    ("ParaHippocampal", "parahippocampal gyrus", "temporal"),
    ("Amygdala", "amygdala", "temporal"),
    ("Calcarine", "calcarine cortex", "occipital"),
    ("Cuneus", "cuneus", "occipital"),
    ("Lingual", "lingual gyrus", "occipital"),
    ("Occipital_Sup", "superior occipital gyrus", "occipital"),
    ("Occipital_Mid", "middle occipital gyrus", "occipital"),
    ("Occipital_Inf", "inferior occipital gyrus", "occipital"),
    ("Fusiform", "fusiform gyrus", "temporal"),
    ("Postcentral", "postcentral gyrus", "parietal"),
    ("Parietal_Sup", "superior parietal lobule", "parietal"),
    ("Parietal_Inf", "inferior parietal lobule", "parietal"),
    ("SupraMarginal", "supramarginal gyrus", "parietal"),
    ("Angular", "angular gyrus", "parietal"),
    ("Precuneus", "precuneus", "parietal"),
    ("Paracentral_Lobule", "paracentral lobule", "frontal"),
    ("Caudate", "caudate nucleus", "deep nuclei"),
    ("Putamen", "putamen", "deep nuclei"),
    ("Pallidum", "pallidum", "deep nuclei"),
    ("Thalamus", "thalamus", "deep nuclei"),
    ("Heschl", "transverse temporal gyrus (Heschl)", "temporal"),
    ("Temporal_Sup", "superior temporal gyrus", "temporal"),
    ("Temporal_Pole_Sup", "temporal pole, superior part", "temporal"),
    ("Temporal_Mid", "middle temporal gyrus", "temporal"),
    ("Temporal_Pole_Mid", "temporal pole, middle part", "temporal"),
    ("Temporal_Inf", "inferior temporal gyrus", "temporal"),
    ("Cerebelum_Crus1", "cerebellar crus I", "cerebellum"),
    ("Cerebelum_Crus2", "cerebellar crus II", "cerebellum"),
    ("Cerebelum_3", "cerebellar lobule III", "cerebellum"),
    ("Cerebelum_4_5", "cerebellar lobules IV-V", "cerebellum"),
    ("Cerebelum_6", "cerebellar lobule VI", "cerebellum"),
    ("Cerebelum_7b", "cerebellar lobule VIIb", "cerebellum"),
    ("Cerebelum_8", "cerebellar lobule VIII", "cerebellum"),
    ("Cerebelum_9", "cerebellar lobule IX", "cerebellum"),
    ("Cerebelum_10", "cerebellar lobule X", "cerebellum"),
)
_VERMIS = {"1_2": "I-II", "3": "III", "4_5": "IV-V", "6": "VI", "7": "VII", "8": "VIII", "9": "IX", "10": "X"}
_SIDES: tuple[Side, Side] = ("left", "right")


class _Region(NamedTuple):
    aal_name: str
    name: str
    lobe: str
    side: Side


_REGIONS = [
    _Region(f"{code}_{side[0].upper()}", f"{side.capitalize()} {name}", lobe, side)
    for code, name, lobe in _PAIRS
    for side in _SIDES
] + [_Region(f"Vermis_{code}", f"Vermis {numeral}", "cerebellum", "midline") for code, numeral in _VERMIS.items()]

N_REGIONS = len(_REGIONS)
LOBES = ("frontal", "parietal", "temporal", "occipital", "insula", "cingulate", "deep nuclei", "cerebellum")


def region_name(label: int) -> str:
    """The name of an AAL label as a clinician reads it, such as "Left superior temporal gyrus"."""
    return _region(label).name


def aal_name(label: int) -> str:
    """The name of an AAL label as the atlas spells it, such as "Temporal_Sup_L"."""
    return _region(label).aal_name


def lobe_of(label: int) -> str:
    """The lobe of an AAL label, one of `LOBES`."""
    return _region(label).lobe


def side_of(label: int) -> Side:
    """The hemisphere of an AAL label; "midline" for the vermis."""
    return _region(label).side


def labels_in_lobe(lobe: str) -> list[int]:
    """The AAL labels of a lobe, in both hemispheres."""
    if lobe not in LOBES:
        raise ValueError(f"{lobe!r} is not one of {', '.join(LOBES)}")
    return [label for label, region in enumerate(_REGIONS, start=1) if region.lobe == lobe]


def _region(label: int) -> _Region:
    if not 1 <= label <= N_REGIONS:
        raise ValueError(f"AAL labels run from 1 to {N_REGIONS}, not {label}")
    return _REGIONS[int(label) - 1]
