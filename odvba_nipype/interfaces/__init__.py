"""One Nipype Interface per stage. Each works alone, outside any workflow."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "baseline": ["BaselineFilter", "ParametricP"],
        "bma": [
            "BayesianSearch",
            "ConditionalProbabilities",
            "RepresentativeRegions",
            "WriteBMAResults",
        ],
        "bma_maps": ["DiscreteMaps"],
        "classification": ["ClassificationFold", "SVMClassification"],
        "classification_results": ["WriteClassification"],
        "compose": ["ComposeStatistic"],
        "cover": ["NeighborhoodCover"],
        "derivatives": ["FindDerivatives"],
        "dissimilarity.maps": ["GroupDissimilarity", "RVMaps"],
        "dissimilarity.runs": ["TaskRuns"],
        "dissimilarity.validation": ["RVClassification", "SelectVoxels"],
        "fdr": ["FDR"],
        "learning_sets": ["LearningSets"],
        "merge": ["MergePermutations"],
        "multiscale": ["MultiscaleFilters"],
        "ndp": ["NDP", "ODVBAC"],
        "permutation": ["CalibrateNull", "PermutationChunk"],
        "regions": ["AtlasRegionSummary"],
        "results": ["WriteResults"],
    },
)
