"""The works that methods paragraphs cite, found by their ``Author, year`` in the text."""

_WORKS = {
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. J R Stat Soc B 57, "
    "289-300.",
    "Benjamini and Yekutieli, 2001": "Benjamini Y, Yekutieli D (2001). The control of the false "
    "discovery rate in multiple testing under dependency. Ann Stat 29, 1165-1188.",
    "Gorgolewski et al., 2011": "Gorgolewski K, et al. (2011). Nipype: a flexible, lightweight and "
    "extensible neuroimaging data processing framework in Python. Front Neuroinform 5, 13.",
    "Hemerik et al., 2020": "Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized "
    "linear models by sign flipping score contributions. J R Stat Soc B 82, 841-864.",
    "Herskovits et al., 2004": "Herskovits EH, Peng H, Davatzikos C (2004). A Bayesian morphometry "
    "algorithm. IEEE Trans Med Imaging 23, 723-737.",
    "Lancaster et al., 2007": "Lancaster JL, et al. (2007). Bias between MNI and Talairach "
    "coordinates analyzed using the ICBM-152 brain template. Hum Brain Mapp 28, 1194-1205.",
    "Nadeau and Bengio, 2003": "Nadeau C, Bengio Y (2003). Inference for the generalization error. "
    "Mach Learn 52, 239-281.",
    "Nichols and Holmes, 2002": "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for "
    "functional neuroimaging: a primer with examples. Hum Brain Mapp 15, 1-25.",
    "Pizurica et al., 2003": "Pizurica A, Philips W, Lemahieu I, Acheroy M (2003). A versatile "
    "wavelet domain noise filtration technique for medical imaging. IEEE Trans Med Imaging 22, "
    "323-331.",
    "Polzehl and Spokoiny, 2006": "Polzehl J, Spokoiny V (2006). Propagation-separation approach "
    "for local likelihood estimation. Probab Theory Relat Fields 135, 335-362.",
    "Shinkareva et al., 2006": "Shinkareva SV, Ombao HC, Sutton BP, Mohanty A, Miller GA (2006). "
    "Classification of functional brain images with a spatio-temporal dissimilarity map. "
    "NeuroImage 33, 63-71.",
    "Smith and Nichols, 2009": "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: "
    "addressing problems of smoothing, threshold dependence and localisation in cluster "
    "inference. NeuroImage 44, 83-98.",
    "Tzourio-Mazoyer et al., 2002": "Tzourio-Mazoyer N, et al. (2002). Automated anatomical "
    "labeling of activations in SPM using a macroscopic anatomical parcellation of the MNI MRI "
    "single-subject brain. NeuroImage 15, 273-289.",
    "Westfall and Young, 1993": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing: "
    "Examples and Methods for p-Value Adjustment. Wiley, New York.",
    "Winkler et al., 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). "
    "Permutation inference for the general linear model. NeuroImage 92, 381-397.",
    "Zhang and Davatzikos, 2011": "Zhang T, Davatzikos C (2011). ODVBA: optimally-discriminative "
    "voxel-based analysis. IEEE Trans Med Imaging 30, 1441-1454.",
    "Zhang and Davatzikos, 2013": "Zhang T, Davatzikos C (2013). Optimally-discriminative "
    "voxel-based morphometry significantly increases the ability to detect group differences in "
    "schizophrenia, mild cognitive impairment, and Alzheimer's disease. NeuroImage 79, 94-110.",
    "Zhang et al., 2013": "Zhang T, Satterthwaite TD, Davatzikos C (2013). ODVBA-C: "
    "optimally-discriminative voxel-based analysis of continuous variables. International "
    "Workshop on Pattern Recognition in Neuroimaging.",
}


def cited_in(text: str) -> list[str]:
    """The references of the works that ``text`` cites."""
    return [reference for citation, reference in _WORKS.items() if citation in text]
