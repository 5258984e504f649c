# Written by scripts/update-options from odvba_nipype/options.py.
# ruff: noqa
# fmt: off
from odvba_nipype.api.contrast import Contrast as Contrast
from odvba_nipype.api.result import ClassificationResult as ClassificationResult
from odvba_nipype.api.result import MorphometryResult as MorphometryResult
from odvba_nipype.api.result import Result as Result
from odvba_nipype.api.result import export_results as export_results
from odvba_nipype.api.result import load_results as load_results
from odvba_nipype.errors import InputError as InputError
from odvba_nipype.execution.errors import ExecutionError as ExecutionError
from typing import Any

__version__: str
__all__: list[str]

def analyze(
    table:Any=None, *, select:Any=(), drop_missing:Any=False, missing_values:Any=(),
    id_column:Any=None, sheet:Any=None, encoding:Any=None, variable:Any=None, levels:Any=(),
    categorical:Any=(), images:Any=None, image_column:Any=None, match_by_order:Any=False,
    tissue_class:Any=None, mask:Any=None, analyze_orientation:Any=None, in_files:Any=None,
    labels:Any=(), subject_ids:Any=(), covariates:Any=(), one_sample:Any=False, paired:Any=None,
    formula:Any=None, test:Any=(), pairwise:Any=False, subject:Any=None, variances:Any='unequal',
    blocks:Any=None, block_mode:Any='auto', missing_voxels:Any='drop', design_mat:Any=None,
    design_con:Any=None, design_fts:Any=None, design_grp:Any=None, contrast:Any=None,
    contrast_rows:Any='all', mesh:Any=(), skeleton:Any=False, connectivity:Any=None,
    tfce_extent:Any=None, tfce_height:Any=None, derivatives:Any=None, tissue:Any=None,
    session:Any=None, template_space:Any=None, out:Any=None, correction:Any='auto', alpha:Any=0.05,
    min_cluster_size:Any=0, fdr_method:Any='bh', one_minus_p:Any=False, atlas:Any='aal',
    atlas_labels:Any=None, space:Any='auto', report:Any=True, n_permutations:Any=2000, seed:Any=0,
    direction:Any='both', tfce:Any=True, cluster_threshold:Any=None, tail_fit:Any=False,
    fdr_null:Any='pooled', tfce_uncorrected:Any=False, correct_contrasts:Any=False,
    method:Any='odvba', preset:Any='multiscale', radius_mm:Any=None, k:Any=None, cover:Any=None,
    overlap:Any=None, depth:Any=None, presmooth_fwhm:Any=None, standardize:Any=None,
    gamma:Any=None, mu:Any=None, tau2:Any=None, solver:Any=None, fit_weight:Any=None,
    extreme_fraction:Any=None, phi:Any=None, degree:Any=None, unit_filters:Any=None,
    balance:Any=None, tfce_ceiling:Any=None, fwhm:Any=None, ps_hmax:Any=None, ps_ladjust:Any=None,
    wavelet_window:Any=None, wavelet_factor:Any=None, parametric:Any=None, n_procs:Any=None,
    plugin:Any='MultiProc', work_dir:Any=None, chunk_size:Any=None, partition:Any=None,
    account:Any=None, sbatch_args:Any=None, max_jobs:Any=None, wait:Any=True, verbose:Any=False,
    dry_run:Any=False,
) -> Result:
    """Find where images differ between groups, vary with a measure, or follow any linear model."""

def bma(
    table:Any=None, *, select:Any=(), drop_missing:Any=False, missing_values:Any=(),
    id_column:Any=None, sheet:Any=None, encoding:Any=None, variable:Any=None, levels:Any=(),
    categorical:Any=(), blocks:Any=None, images:Any=None, image_column:Any=None,
    match_by_order:Any=False, tissue_class:Any=None, mask:Any=None, analyze_orientation:Any=None,
    in_files:Any=None, labels:Any=(), subject_ids:Any=(), cut:Any=(), followup_column:Any=None,
    followup_images:Any=None, followup_files:Any=None, change:Any='difference', fwhm:Any=None,
    thresholds:Any=None, preset:Any='tuned', equivalence:Any='threshold',
    equivalence_threshold:Any=0.8, n_classes:Any=7, max_sweeps:Any=100,
    max_representatives:Any=None, n_permutations:Any=2000, alpha:Any=0.05, seed:Any=0,
    out:Any=None, atlas:Any='aal', atlas_labels:Any=None, space:Any='auto', report:Any=True,
    n_procs:Any=None, plugin:Any='MultiProc', work_dir:Any=None, chunk_size:Any=None,
    partition:Any=None, account:Any=None, sbatch_args:Any=None, max_jobs:Any=None, wait:Any=True,
    verbose:Any=False, dry_run:Any=False,
) -> MorphometryResult:
    """Find clusters of voxels whose states are jointly associated with a categorical variable."""

def classify(
    table:Any=None, *, recipe:Any='voxels', n_folds:Any=5, positive_class:Any=None,
    compare:Any=None, select:Any=(), drop_missing:Any=False, missing_values:Any=(),
    id_column:Any=None, sheet:Any=None, encoding:Any=None, variable:Any=None, levels:Any=(),
    categorical:Any=(), images:Any=None, image_column:Any=None, match_by_order:Any=False,
    tissue_class:Any=None, mask:Any=None, analyze_orientation:Any=None, in_files:Any=None,
    labels:Any=(), subject_ids:Any=(), covariates:Any=(), one_sample:Any=False, paired:Any=None,
    variances:Any='auto', blocks:Any=None, block_mode:Any='auto', design_mat:Any=None,
    design_con:Any=None, design_grp:Any=None, contrast:Any=None, mesh:Any=(), skeleton:Any=False,
    connectivity:Any=None, tfce_extent:Any=None, tfce_height:Any=None, derivatives:Any=None,
    tissue:Any=None, session:Any=None, template_space:Any=None, out:Any=None,
    correction:Any='auto', alpha:Any=0.05, min_cluster_size:Any=0, fdr_method:Any='bh',
    one_minus_p:Any=False, atlas:Any='aal', atlas_labels:Any=None, space:Any='auto',
    report:Any=True, n_permutations:Any=2000, seed:Any=0, direction:Any='both', tfce:Any=False,
    cluster_threshold:Any=None, tail_fit:Any=False, fdr_null:Any='counted',
    tfce_uncorrected:Any=True, method:Any='odvba', preset:Any='tuned', radius_mm:Any=None,
    k:Any=None, cover:Any=None, overlap:Any=None, depth:Any=None, presmooth_fwhm:Any=None,
    standardize:Any=None, gamma:Any=None, mu:Any=None, tau2:Any=None, solver:Any=None,
    fit_weight:Any=None, extreme_fraction:Any=None, phi:Any=None, degree:Any=None,
    unit_filters:Any=None, balance:Any=None, tfce_ceiling:Any=None, fwhm:Any=None,
    ps_hmax:Any=None, ps_ladjust:Any=None, wavelet_window:Any=None, wavelet_factor:Any=None,
    parametric:Any=None, n_procs:Any=None, plugin:Any='MultiProc', work_dir:Any=None,
    chunk_size:Any=None, partition:Any=None, account:Any=None, sbatch_args:Any=None,
    max_jobs:Any=None, wait:Any=True, verbose:Any=False, dry_run:Any=False,
) -> ClassificationResult:
    """Cross-validate a classifier of two groups on the voxels that an analysis finds."""

def dissimilarity(
    table:Any=None, *, select:Any=(), drop_missing:Any=False, missing_values:Any=(),
    id_column:Any=None, sheet:Any=None, encoding:Any=None, variable:Any=None, levels:Any=(),
    categorical:Any=(), blocks:Any=None, images:Any=None, image_column:Any=None,
    match_by_order:Any=False, tissue_class:Any=None, mask:Any=None, analyze_orientation:Any=None,
    in_files:Any=None, labels:Any=(), subject_ids:Any=(), connectivity:Any=None,
    tfce_extent:Any=None, tfce_height:Any=None, events:Any=None, conditions:Any=(), tr:Any=None,
    hrf:Any='spm', neighborhood:Any=3, sigma:Any=1.0, statistic:Any='mean',
    classify:Any='differing', dissimilarity:Any=None, similarity:Any=None, n_permutations:Any=2000,
    seed:Any=0, tfce:Any=False, cluster_threshold:Any=None, tail_fit:Any=False,
    fdr_null:Any='counted', tfce_uncorrected:Any=True, out:Any=None, correction:Any='auto',
    alpha:Any=0.05, min_cluster_size:Any=0, fdr_method:Any='bh', one_minus_p:Any=False,
    atlas:Any='aal', atlas_labels:Any=None, space:Any='auto', report:Any=True, n_procs:Any=None,
    plugin:Any='MultiProc', work_dir:Any=None, chunk_size:Any=None, partition:Any=None,
    account:Any=None, sbatch_args:Any=None, max_jobs:Any=None, wait:Any=True, verbose:Any=False,
    dry_run:Any=False,
) -> Result:
    """Map where groups differ in how their time series follow a task, and classify people by it."""

def predict(
    model:Any, table:Any=None, *, select:Any=(), drop_missing:Any=False, missing_values:Any=(),
    id_column:Any=None, sheet:Any=None, encoding:Any=None, images:Any=None, image_column:Any=None,
    match_by_order:Any=False, tissue_class:Any=None, analyze_orientation:Any=None,
    in_files:Any=None, out:Any=None,
) -> Any:
    """Each new person's predicted group and score. This is ``odvba predict``."""
