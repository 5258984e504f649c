"""Region names as one would write them in a paper."""

import re

from odvba_nipype.io.surfaces.names import SIDE_NAMES

# The words of AAL, and of FreeSurfer's Desikan-Killiany and subcortical atlases, without their
# case and punctuation.
_REGIONS = {
    **{
        name.replace(" ", ""): f"{name} gyrus"
        for name in (
            *("precentral", "postcentral", "parahippocampal", "lingual", "fusiform", "angular"),
            *("supramarginal", "superior frontal", "superior temporal", "middle temporal"),
            *("inferior temporal", "transverse temporal", "caudal middle frontal"),
            "rostral middle frontal",
        )
    },
    **{
        name.replace(" ", ""): f"{name} cortex"
        for name in (
            *("olfactory", "calcarine", "pericalcarine", "entorhinal", "lateral occipital"),
            *("lateral orbitofrontal", "medial orbitofrontal", "superior parietal"),
            *("inferior parietal", "caudal anterior cingulate", "rostral anterior cingulate"),
            "posterior cingulate",
        )
    },
    **{
        name.replace(" ", ""): name
        for name in (
            *("insula", "hippocampus", "amygdala", "cuneus", "precuneus", "putamen", "pallidum"),
            *("thalamus", "paracentral lobule", "frontal pole", "temporal pole", "brainstem"),
            *("pars opercularis", "pars orbitalis", "pars triangularis", "corpus callosum"),
            *("lateral ventricle", "cerebral cortex", "cerebral white matter", "choroid plexus"),
        )
    },
    "frontalsup": "superior frontal gyrus",
    "frontalsuporb": "superior frontal gyrus, orbital part",
    "frontalsupmedial": "superior frontal gyrus, medial part",
    "frontalmedorb": "superior frontal gyrus, medial orbital part",
    "frontalmid": "middle frontal gyrus",
    "frontalmidorb": "middle frontal gyrus, orbital part",
    "frontalinfoper": "inferior frontal gyrus, opercular part",
    "frontalinftri": "inferior frontal gyrus, triangular part",
    "frontalinforb": "inferior frontal gyrus, orbital part",
    "rolandicoper": "Rolandic operculum",
    "suppmotorarea": "supplementary motor area",
    "rectus": "gyrus rectus",
    "cingulumant": "anterior cingulate gyrus",
    "cingulummid": "middle cingulate gyrus",
    "cingulumpost": "posterior cingulate gyrus",
    "occipitalsup": "superior occipital gyrus",
    "occipitalmid": "middle occipital gyrus",
    "occipitalinf": "inferior occipital gyrus",
    "parietalsup": "superior parietal lobule",
    "parietalinf": "inferior parietal lobule",
    "caudate": "caudate nucleus",
    "heschl": "Heschl's gyrus",
    "temporalsup": "superior temporal gyrus",
    "temporalmid": "middle temporal gyrus",
    "temporalinf": "inferior temporal gyrus",
    "temporalpolesup": "temporal pole, superior part",
    "temporalpolemid": "temporal pole, middle part",
    "cerebelumcrus1": "cerebellum, crus I",
    "cerebelumcrus2": "cerebellum, crus II",
    "bankssts": "banks of the superior temporal sulcus",
    "isthmuscingulate": "isthmus of the cingulate cortex",
    "paracentral": "paracentral lobule",
    "thalamusproper": "thalamus",
    "accumbensarea": "nucleus accumbens",
    "accumbens": "nucleus accumbens",
    "ventraldc": "ventral diencephalon",
    "diencephalonventral": "ventral diencephalon",
    "inflatvent": "lateral ventricle, inferior horn",
    "cerebellum": "cerebellum",
    "cerebellumcortex": "cerebellar cortex",
    "cerebellumwhitematter": "cerebellar white matter",
}
_LOBULES = {"12": "lobules I-II", "45": "lobules IV-V", "3": "lobule III", "6": "lobule VI"}
_LOBULES |= {"7": "lobule VII", "7b": "lobule VIIb", "8": "lobule VIII", "9": "lobule IX"}
_LOBULES |= {"10": "lobule X"}
_REGIONS |= {f"cerebelum{key}": f"cerebellum, {name}" for key, name in _LOBULES.items()}
_REGIONS |= {f"vermis{key}": f"vermis, {name}" for key, name in _LOBULES.items()}

_SIDED = (
    re.compile(r"(?:ctx[-_])?(?P<side>l|r|lh|rh|left|right)[-_.](?P<rest>.+)", re.IGNORECASE),
    re.compile(r"(?P<rest>.+)[-_.](?P<side>l|r|lh|rh|left|right)", re.IGNORECASE),
)
_ANY_SIDE = re.compile(r"(?<![^\W_])(l|r|lh|rh|left|right)(?![^\W_])", re.IGNORECASE)


def readable(name: str, side: str = "") -> str:
    """A well-known atlas's code in words. Any other name stays as it is.

    Parameters
    ----------
    side
        ``L`` or ``R``, for a name from the atlas of one hemisphere.

    Examples
    --------
    >>> readable("Hippocampus_L"), readable("ctx-rh-superiorfrontal"), readable("V1", "L")
    ('Left hippocampus', 'Right superior frontal gyrus', 'Left V1')
    """
    rest = name
    if sided := next(filter(None, (pattern.fullmatch(name) for pattern in _SIDED)), None):
        side, rest = sided["side"][0].upper(), sided["rest"]
    words = _REGIONS.get(re.sub(r"[-_.]", "", rest).lower())
    if words is None:
        return f"{SIDE_NAMES[side].title()} {name}" if side and not _ANY_SIDE.search(name) else name
    if side:
        return f"{SIDE_NAMES[side].title()} {words}"
    return words[0].upper() + words[1:] if re.search(r"[-_]", name) else name
