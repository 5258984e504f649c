"""Every option of every command, once: its name, flag, type, default, range and help.

The flags, the keywords of the Python calls and of the workflow factories, the Interfaces' traits
and the manual's tables are made from these rows. Importing this needs no NumPy.

>>> OPTIONS["n_permutations"].flag, DEFAULTS["n_permutations"]
('--permutations', 2000)
>>> DEFAULTS["tfce"], RECOMMENDED["tfce"]
(False, True)
"""

from pathlib import Path

from odvba_nipype.option import Group, Option, Range

_COUNT, _NOT_NEGATIVE, _PROBABILITY = Range(1), Range(0), Range(0, 1, "()")
_POSITIVE = Range(0, ends="(]")
METHODS = ("odvba", "glm", "ps", "wavelet")
_BASELINES = METHODS[1:]

# fmt: off
TABLE = Group(
    "table",
    Option("table", Path, None, "CSV, TSV or xlsx file with a row per image", flag="TABLE",
           python="a pandas DataFrame"),
    Option("select", str, (), "use only rows that meet these, as in 'site=A,B' 'age>=60'",
           many=True, metavar="CONDITION"),
    Option("drop_missing", bool, False, "leave out people who lack a value or a file"),
    Option("missing_values", str, (), "what else means missing in the table, such as -999",
           many=True, metavar="TEXT"),
    Option("id_column", str, None, "the IDs", unset="participant_id or the like", metavar="COLUMN"),
    Option("sheet", str, None, "the sheet of a workbook", metavar="NAME"),
    Option("encoding", str, None, "the table's code page", unset="Unicode, else cp1252",
           metavar="NAME"),
)
VARIABLE = Group(
    "variable",
    Option("variable", str, None, "the groups or the numbers to test", metavar="COLUMN"),
    Option("levels", str, (), "the groups to compare; positive means first > second",
           unset="all, sorted", many=True, metavar="GROUP"),
    Option("categorical", str, (), "columns whose numbers are codes for categories",
           many=True, metavar="COLUMN"),
)
IMAGES = Group(
    "images",
    Option("images", str, None, "'gm/{participant_id}.nii.gz', 'gm/*.nii', files, or one 4-D file",
           unset="the table's image column", many=True, metavar="PATTERN",
           python="nibabel images or nilearn surface images, one per row or one for all"),
    Option("image_column", str, None, "the images", unset="image or the like", metavar="COLUMN"),
    Option("match_by_order", bool, False, "pair files with rows by order, not by ID"),
    Option("tissue_class", int, None, "which of SPM's c1, c2, ...", unset="1", range=_COUNT),
    Option("mask", Path, None, "the voxels to analyse", unset="automatic", python="an image"),
    Option("analyze_orientation", str, None,
           "how images that do not record left and right are stored",
           choices=("radiological", "neurological")),
)
LISTS = Group(
    "lists in place of a table",
    Option("in_files", object, None, "images in a list, in nested lists or in one 4-D file",
           flag=None),
    Option("labels", object, (), "each image's group or value", flag=None),
    Option("subject_ids", object, (),
           "whose each of the labels is or, with a table, each of the images", flag=None),
)
MODEL = Group(
    "model",
    Option("covariates", str, (), "what to adjust for", many=True, metavar="COLUMN",
           python="a dict of lists, with labels"),
    Option("one_sample", bool, False, "test whether the mean of the images is zero"),
    Option("paired", str, None, "the person, who has a row for each of two conditions",
           metavar="COLUMN", python="a list, with labels"),
    Option("formula", str, None, "a linear model in place of a variable, as in 'dx * age + sex'",
           metavar="TEXT"),
    Option("test", str, (), "the formula's terms or comparisons of levels to test, as in dx:age",
           many=True, metavar="TERM"),
    Option("pairwise", bool, False, "with three or more groups, also compare each pair"),
    Option("subject", str, None, "repeated measures: the person, who may have several rows",
           metavar="COLUMN", python="a list, with labels"),
    Option("variances", str, "auto",
           "whether subjects may differ in variance; auto assumes not, unless the data say so",
           choices=("unequal", "equal", "auto"), recommended="unequal"),
    Option("blocks", str, None, "exchangeability blocks: a column or a design.grp",
           metavar="COLUMN|FILE", python="a list, with labels"),
    Option("block_mode", str, "auto",
           "exchange subjects within blocks, or whole blocks; auto takes whole if the variable "
           "never varies within one", choices=("auto", "within", "whole")),
    Option("missing_voxels", str, "drop",
           "drop a voxel that some subjects lack, or analyse it on those who have it",
           choices=("drop", "available")),
)
FSL = Group(
    "FSL design, in place of a variable",
    Option("design_mat", Path, None, "FSL's design matrix, design.mat", flag="--design"),
    Option("design_con", Path, None, "FSL's t contrasts, design.con", flag="--contrasts"),
    Option("design_fts", Path, None, "FSL's F tests, design.fts", flag="--ftests"),
    Option("design_grp", Path, None, "FSL's exchangeability blocks, design.grp", flag=None),
    Option("contrast", str, None, "the one contrast to test", unset="all", metavar="N|NAME"),
    Option("contrast_rows", str, "auto", "all: every row of design.con, with its negative as the "
           "other direction; each: every row as a test of its own; auto: all, less the group means "
           "beside a single other test", choices=("auto", "all", "each"), recommended="all"),
)
DOMAIN = Group(
    "surfaces, skeletons and clusters",
    Option("mesh", str, (), "the geometry of surface data, left before right: GIFTI or FreeSurfer "
           "files, or fsaverage5", many=True, metavar="FILE", python="nilearn meshes"),
    Option("skeleton", bool, False,
           "the mask is a TBSS skeleton: 26-connectivity and the two-dimensional TFCE exponents"),
    Option("connectivity", int, None, "neighbours of a voxel in clusters and TFCE",
           unset="6; on a skeleton 26", choices=(6, 18, 26)),
    Option("tfce_extent", float, None, "TFCE's exponent of extent, E",
           unset="0.5 in a volume, 1 on a surface or skeleton", range=Range(0, 4, "(]")),
    Option("tfce_height", float, None, "TFCE's exponent of height, H", unset="2",
           range=Range(0, 8)),
)
DERIVATIVES = Group(
    "derivatives folder, in place of images",
    Option("derivatives", Path, None, "the output folder of CAT12, SPM, FSL-VBM, TBSS, sMRIPrep, "
           "fMRIPrep or FreeSurfer", metavar="DIR"),
    Option("tissue", str, None, "the tissue or measure to take from it, such as GM, WM or area",
           unset="grey matter, FA or thickness", metavar="NAME"),
    Option("session", str, None, "the session to take, if it holds several", metavar="LABEL"),
    Option("template_space", str, None, "the template space to take, if it holds several",
           metavar="NAME"),
)
STUDY = (TABLE, VARIABLE, IMAGES, LISTS, MODEL, FSL, DOMAIN, DERIVATIVES)

INFERENCE = Group(
    "permutation test",
    Option("n_permutations", int, 2000, "random relabellings; all are tried if no more exist",
           flag="--permutations", range=_COUNT),
    Option("seed", int, 0, "seed of everything random", range=_NOT_NEGATIVE),
    Option("direction", str, "both", "what to test and correct for; positive is A > B, or values "
           "that rise with the variable", choices=("both", "positive", "negative")),
    Option("tfce", bool, False, "threshold-free cluster enhancement", recommended=True),
    Option("cluster_threshold", float, None, "also test the extent and mass of clusters of voxels "
           "below this one-sided p, such as 0.001", metavar="P", range=Range(0, 0.5, "()")),
    Option("tail_fit", bool, False,
           "extrapolate uncorrected p below 1 / permutations, so that FDR is not capped by it"),
    Option("fdr_null", str, "counted", "FDR from each voxel's counted p, or against the null "
           "values pooled over voxels", choices=("counted", "pooled"), recommended="pooled"),
    Option("tfce_uncorrected", bool, True, "with TFCE, also write its uncorrected p and its FDR q",
           recommended=False),
    Option("correct_contrasts", bool, False,
           "control the family-wise error over all contrasts of the run, not within each test"),
)

METHOD = Group(
    "method",
    Option("method", str, "odvba", "ODVBA, or a t-test after Gaussian smoothing, "
           "propagation-separation or wavelet denoising", choices=METHODS),
    Option("preset", str, "tuned", "ODVBA across scales, tuned for small and sharp effects, or "
           "with the published formulas and values", choices=("multiscale", "tuned", "paper"),
           recommended="multiscale"),
)
ODVBA = Group(
    "parameters of the presets tuned and paper",
    Option("radius_mm", float, None, "radius of the neighbourhoods in mm (xi); several are "
           "combined", many=True, metavar="MM", range=Range(0, 100, "(]")),
    Option("k", int, None, "most voxels in a neighbourhood; a larger ball gives a random subset",
           range=Range(1, 10_000)),
    Option("cover", str, None, "the paper's greedy cover, one of a given depth, or one "
           "neighbourhood per voxel", choices=("greedy", "depth", "voxelwise")),
    Option("overlap", float, None, "greedy cover: the share of a new neighbourhood that is covered "
           "already (a)", range=Range(0, 0.99)),
    Option("depth", int, None, "depth cover: the least number of neighbourhoods of each radius "
           "that hold a voxel", range=Range(1, 1000)),
    Option("presmooth_fwhm", float, None, "width in mm of a Gaussian applied first; 0 for none",
           metavar="MM", range=Range(0, 100)),
    Option("standardize", bool, None,
           "scale each voxel by its standard deviation over all subjects"),
    Option("gamma", float, None, "weight of the within-group scatter; in ODVBA-C, of the "
           "separation of the extremes", range=Range(0, 1e12)),
    Option("mu", float, None, "weight of the sum of the filter's coefficients",
           range=Range(0, 1e12, "(]")),
    Option("tau2", float, None, "regulariser (tau^2; tau in ODVBA-C)", range=Range(0, 1e12, "(]")),
    Option("solver", str, None, "the exact optimum, or the papers' multiplicative updates (slow, "
           "for reference)", choices=("exact", "multiplicative")),
    Option("fit_weight", float, None, "ODVBA-C: weight of the quadratic term of the least-squares "
           "fit", range=Range(0, 1e12)),
    Option("extreme_fraction", float, None, "ODVBA-C: share of the subjects in each of the two "
           "extreme groups", range=Range(0, 0.5, "(]")),
    Option("phi", float, None, "power of the discrimination degree", range=Range(0, 16)),
    Option("degree", str, None, "discrimination degree: an effect size (ODVBA), or the raw "
           "separation (ODVBA-C)", choices=("effect_size", "separation")),
    Option("unit_filters", bool, None, "scale each filter to a root mean square of 1"),
    Option("balance", bool, None,
           "scale degrees by their size in noise, and average over neighbourhoods and radii"),
    Option("tfce_ceiling", bool, None,
           "cap the map that TFCE enhances by the local t, so that it spills less"),
    note="Those that are not given follow the preset.",
)
BASELINE = Group(
    "comparison methods",
    Option("fwhm", float, 8.0, "glm: width of the Gaussian; 0 for no smoothing", metavar="MM",
           range=Range(0, 50), methods=("glm",)),
    Option("ps_hmax", float, 5.0, "ps: largest bandwidth", metavar="VOXELS", range=Range(1.5, 20),
           methods=("ps",)),
    Option("ps_ladjust", float, 1.0, "ps: larger values adapt less to edges", metavar="FACTOR",
           range=Range(0.01, 1e6), methods=("ps",)),
    Option("wavelet_window", int, 5, "wavelet: odd width of the activity window", metavar="VOXELS",
           range=Range(3, 31), methods=("wavelet",)),
    Option("wavelet_factor", float, 2.0, "wavelet: the threshold in standard deviations of the "
           "noise", metavar="FACTOR", range=Range(0, 100), methods=("wavelet",)),
    Option("parametric", bool, False, "take uncorrected p, and so FDR, from the t or F "
           "distribution; FWE is still by permutation", methods=_BASELINES),
)

OUT = Group(
    "results",
    Option("out", Path, None, "results folder; earlier results in it are replaced, other files "
           "stay", metavar="DIR"),
)
THRESHOLD = Group(
    "results",
    Option("correction", str, "auto", "what tables and the report call significant; auto is "
           "tfce-fwe with TFCE, cluster-extent with a cluster threshold, and else fdr",
           choices=("auto", "fdr", "fwe", "tfce-fwe", "tfce-fdr", "cluster-extent", "cluster-mass",
                    "none")),
    Option("alpha", float, 0.05, "significance level", metavar="P", range=_PROBABILITY),
    Option("min_cluster_size", int, 0, "leave out smaller clusters", metavar="VOXELS",
           range=_NOT_NEGATIVE),
)
MAPS = Group(
    "results",
    Option("fdr_method", str, "bh", "Benjamini-Hochberg, or Benjamini-Yekutieli for any dependence",
           choices=("bh", "by")),
    Option("one_minus_p", bool, False, "also write 1-p maps, as randomise does"),
)
PUBLISHING = Group(
    "results",
    Option("atlas", str, "aal", "names the regions: aal, none, or a label image or annotation",
           metavar="aal|none|FILE", python="an image"),
    Option("atlas_labels", Path, None, "lookup table of a label image",
           unset="the table beside it with the same name"),
    Option("space", str, "auto", "whether the images are in MNI space; auto judges by the mask",
           choices=("auto", "mni", "other")),
    Option("report", bool, True, "draw report.html"),
)

EXECUTION = Group(
    "execution",
    Option("n_procs", int, None, "CPUs to use; under SLURM, the most for one job",
           unset="all that are available; under SLURM 1", range=_COUNT),
    Option("plugin", str, "MultiProc", "MultiProc and Linear run here; SLURM submits jobs as they "
           "become ready, SLURMGraph all at once",
           choices=("MultiProc", "Linear", "SLURM", "SLURMGraph")),
    Option("work_dir", Path, None, "keeps finished steps for later runs", unset="OUT/work",
           metavar="DIR"),
    Option("chunk_size", int, None, "permutations per job, best a multiple of 64",
           unset="from their cost", range=_COUNT),
    Option("partition", str, None, "SLURM partition", metavar="NAME"),
    Option("account", str, None, "SLURM account", metavar="NAME"),
    Option("sbatch_args", str, None, "further arguments for every job, written as "
           "--sbatch-args='--qos=long --time=60'", metavar="TEXT"),
    Option("max_jobs", int, None, "most SLURM jobs in the queue at once", unset="no limit",
           range=_COUNT),
    Option("wait", bool, True, "wait for the jobs that SLURMGraph has submitted"),
    Option("verbose", bool, False, "show Nipype's log in place of the progress bar"),
    Option("dry_run", bool, False,
           "check the inputs, print the expected time and memory, and stop"),
    note="None of these changes a result.",
)
RESOURCES = Group(
    "sizes of the jobs",
    Option("n_procs", int, 1, "the most CPUs that one node asks for", flag=None, range=_COUNT),
    Option("n_subjects", int, 200, "images in the study", flag=None, range=_NOT_NEGATIVE),
    Option("n_voxels", int, 250_000, "voxels in the mask", flag=None, range=_NOT_NEGATIVE),
    Option("chunk_size", int, 256, "permutations per node", flag=None, range=_COUNT),
    Option("n_tests", int, 1, "hypotheses tested in the run", flag=None, range=_COUNT),
    note="For the workflow factories. None of these changes a result.",
)

CLASSIFICATION = Group(
    "classification",
    Option("recipe", str, "voxels", "significant voxels through PCA into a linear SVM, or their "
           "means per region into an RBF SVM", choices=("voxels", "regions")),
    Option("n_folds", int, 5, "folds of the cross-validation", flag="--folds", range=Range(2)),
    Option("positive_class", str, None, "the group that sensitivity is about",
           unset="the second, unless named as controls", metavar="GROUP"),
    Option("compare", str, None, "also select voxels by this method, and test the two",
           choices=METHODS),
)

STATES = Group(
    "discrete states",
    Option("change", str, "difference", "first time point minus second, or first over second",
           choices=("difference", "ratio")),
    Option("fwhm", float, None, "smoothing", unset="9 for two time points, else none",
           metavar="MM", range=_NOT_NEGATIVE),
    Option("thresholds", float, None, "where states change", many=True, metavar="VALUE",
           unset="0 for a difference, 1 for a ratio; single maps are taken as discrete"),
)
FOLLOWUP = Group(
    "discrete states",
    Option("cut", float, (), "split a numeric variable: 5 compares values above 5 with the rest",
           many=True, metavar="VALUE"),
    Option("followup_column", str, None, "the images of a second time point", metavar="COLUMN"),
    Option("followup_images", str, None, "the same, as a pattern or one 4-D file",
           metavar="PATTERN", python="a list of paths or images"),
    Option("followup_files", object, None, "the same, as a list", flag=None),
)
SEARCH = Group(
    "search",
    Option("preset", str, "tuned", "tuned tests each representative against permutations; paper "
           "takes any that raises the score", choices=("tuned", "paper")),
    Option("equivalence", str, "threshold", "form clusters by thresholding, or by latent-class "
           "clustering", choices=("threshold", "cluster")),
    Option("equivalence_threshold", float, 0.8, "least agreement with the representative, in "
           "thresholding", metavar="P", range=Range(0, 1, "(]")),
    Option("n_classes", int, 7, "latent classes", flag="--classes", range=Range(2, 32)),
    Option("max_sweeps", int, 100, "most Gibbs sweeps", flag="--sweeps", range=_COUNT),
    Option("max_representatives", int, None, "stop after this many", range=_COUNT),
    INFERENCE["n_permutations"], THRESHOLD["alpha"], INFERENCE["seed"],
)

TASK = Group(
    "task",
    Option("events", str, None, "'{participant_id}_events.tsv', or one file for everyone",
           unset="the table's events column", metavar="PATTERN",
           python="a DataFrame, or a list with a path or a DataFrame for each image"),
    Option("conditions", str, (), "the values of trial_type that make up the task", unset="all",
           many=True, metavar="NAME"),
    Option("tr", float, None, "repetition time", unset="from each sidecar, else the header",
           metavar="SECONDS", range=_POSITIVE),
    Option("hrf", str, "spm", "haemodynamic response", choices=("spm", "glover")),
)
DISSIMILARITY = Group(
    "dissimilarity",
    Option("neighborhood", int, 3, "odd edge of the box, or one per axis; 3 3 1 stays within "
           "slices", many=True, metavar="VOXELS"),
    Option("sigma", float, 1.0, "standard deviation of the Gaussian weights", metavar="VOXELS"),
    Option("statistic", str, "mean", "summary of the distances between groups",
           choices=("mean", "median")),
    Option("classify", str, "differing", "the rule to validate by leaving one out: differing suits "
           "any order of stimuli; shared averages time series, and needs one order",
           choices=("differing", "shared", "none")),
    Option("dissimilarity", object, None, "f(a, b), element-wise on two people's RV values",
           unset="abs(a - b)", flag=None),
    Option("similarity", object, None, "f(series, waveform, weights), a number for one "
           "neighbourhood", unset="RV", flag=None),
    Option("n_volumes", int, 400, "length of the longest run, which sizes the jobs", flag=None,
           range=_COUNT),
)

COHORT = Group(
    "simulated cohort",
    Option("n_subjects", int, 60, "people in all; half are patients", range=Range(6, 100_000)),
    Option("voxel_size", float, 2.0, "edge of a voxel", metavar="MM"),
    Option("effect", float, 0.3, "mean loss of tissue in patients; 0 for no effect",
           metavar="FRACTION", range=Range(0, 1)),
    Option("shape", str, "mixed", "of the atrophy; mixed is a U, a blob and a ribbon",
           choices=("mixed", "u", "foci", "blob", "ribbon", "diffuse", "opposite")),
)
# fmt: on

GROUPS = (
    *(*STUDY, INFERENCE, METHOD, ODVBA, BASELINE, OUT, THRESHOLD, MAPS, PUBLISHING, EXECUTION),
    *(RESOURCES, CLASSIFICATION, STATES, FOLLOWUP, SEARCH, TASK, DISSIMILARITY, COHORT),
)

# The options of each command, and of the Python call of the same name.
_WITH_P_MAPS = (OUT, THRESHOLD, MAPS, PUBLISHING)
_COLUMN_OF_BLOCKS = MODEL["blocks"].but(
    help="exchange subjects only within these, such as sites", metavar="COLUMN"
)
_GROUPED = (TABLE, VARIABLE.plus(_COLUMN_OF_BLOCKS), IMAGES, LISTS)
_ANALYSIS = (*STUDY, *_WITH_P_MAPS, INFERENCE, METHOD, ODVBA, BASELINE, EXECUTION)
_PREDICTIONS = OUT["out"].but(
    help="a .tsv file, or a folder for predictions.tsv", metavar="FILE|DIR"
)
_SIMULATING = Group(
    "running",
    INFERENCE["seed"],
    EXECUTION["n_procs"].but(help="CPUs to use", unset="all; to simulate, up to 4"),
)
COMMANDS = {
    "analyze": _ANALYSIS,
    "run": _ANALYSIS,
    "classify": (
        *(CLASSIFICATION, TABLE, VARIABLE, IMAGES, LISTS),
        MODEL.without("formula", "test", "pairwise", "subject", "missing_voxels"),
        *(FSL.without("design_fts", "contrast_rows"), DOMAIN, DERIVATIVES, *_WITH_P_MAPS),
        *(INFERENCE.without("correct_contrasts"), METHOD, ODVBA, BASELINE, EXECUTION),
    ),
    "predict": (TABLE, IMAGES.without("mask"), LISTS.only("in_files"), OUT.plus(_PREDICTIONS)),
    "simulate": (OUT.plus(OUT["out"].but(help="folder for the study")), COHORT, _SIMULATING),
    "demo": (
        *(OUT.plus(OUT["out"].but(help="for cohort/ and results/")), PUBLISHING.only("report")),
        *(COHORT, _SIMULATING.plus(INFERENCE["n_permutations"])),
    ),
    "bma": (*_GROUPED, FOLLOWUP, STATES, SEARCH, OUT, PUBLISHING, EXECUTION),
    "dissimilarity": (
        *(*_GROUPED, DOMAIN.without("mesh", "skeleton"), TASK, DISSIMILARITY.without("n_volumes")),
        *(INFERENCE.without("direction", "correct_contrasts"), *_WITH_P_MAPS, EXECUTION),
    ),
}

# Where two groups use one name (SEARCH has a preset of its own), these hold the first.
OPTIONS = {option.name: option for group in reversed(GROUPS) for option in group}
DEFAULTS = {name: option.default for name, option in OPTIONS.items()}
RECOMMENDED = {name: option.recommended for name, option in OPTIONS.items()}
