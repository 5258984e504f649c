# Written by scripts/update-options from odvba_nipype/options.py.
# ruff: noqa
# mypy: allow-untyped-defs, allow-incomplete-defs
# fmt: off
from odvba_nipype.api.result import ClassificationResult as ClassificationResult
from odvba_nipype.api.result import Contrast as Contrast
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
    table=None, *, select=(), drop_missing=False, missing_values=(), id_column=None, sheet=None,
    encoding=None, variable=None, levels=(), categorical=(), images=None, image_column=None,
    match_by_order=False, tissue_class=None, mask=None, analyze_orientation=None, in_files=None,
    labels=(), subject_ids=(), covariates=(), one_sample=False, paired=None, formula=None, test=(),
    pairwise=False, subject=None, variances='unequal', blocks=None, block_mode='auto',
    missing_voxels='drop', design_mat=None, design_con=None, design_fts=None, design_grp=None,
    contrast=None, mesh=(), skeleton=False, connectivity=None, tfce_extent=None, tfce_height=None,
    derivatives=None, tissue=None, session=None, template_space=None, out=None, correction='auto',
    alpha=0.05, min_cluster_size=0, fdr_method='bh', one_minus_p=False, atlas='aal',
    atlas_labels=None, space='auto', report=True, n_permutations=2000, seed=0, direction='both',
    tfce=True, cluster_threshold=None, tail_fit=False, fdr_null='pooled', tfce_uncorrected=False,
    correct_contrasts=False, method='odvba', preset='tuned', radius_mm=None, k=None, cover=None,
    overlap=None, depth=None, presmooth_fwhm=None, standardize=None, gamma=None, mu=None,
    tau2=None, solver=None, fit_weight=None, extreme_fraction=None, phi=None, degree=None,
    unit_filters=None, balance=None, tfce_ceiling=None, fwhm=None, ps_hmax=None, ps_ladjust=None,
    wavelet_window=None, wavelet_factor=None, parametric=None, n_procs=None, plugin='MultiProc',
    work_dir=None, chunk_size=None, partition=None, account=None, sbatch_args=None, max_jobs=None,
    wait=True, verbose=False, dry_run=False,
) -> Result:
    """Find where images differ between groups, vary with a measure, or follow any linear model."""

def bma(
    table=None, *, select=(), drop_missing=False, missing_values=(), id_column=None, sheet=None,
    encoding=None, variable=None, levels=(), categorical=(), blocks=None, images=None,
    image_column=None, match_by_order=False, tissue_class=None, mask=None,
    analyze_orientation=None, in_files=None, labels=(), subject_ids=(), cut=(),
    followup_column=None, followup_images=None, followup_files=None, change='difference',
    fwhm=None, thresholds=None, preset='tuned', equivalence='threshold', equivalence_threshold=0.8,
    n_classes=7, max_sweeps=100, max_representatives=None, n_permutations=2000, alpha=0.05, seed=0,
    out=None, atlas='aal', atlas_labels=None, space='auto', report=True, n_procs=None,
    plugin='MultiProc', work_dir=None, chunk_size=None, partition=None, account=None,
    sbatch_args=None, max_jobs=None, wait=True, verbose=False, dry_run=False,
) -> MorphometryResult:
    """Find clusters of voxels whose states are jointly associated with a categorical variable."""

def classify(
    table=None, *, recipe='voxels', n_folds=5, positive_class=None, compare=None, select=(),
    drop_missing=False, missing_values=(), id_column=None, sheet=None, encoding=None,
    variable=None, levels=(), categorical=(), images=None, image_column=None, match_by_order=False,
    tissue_class=None, mask=None, analyze_orientation=None, in_files=None, labels=(),
    subject_ids=(), covariates=(), one_sample=False, paired=None, variances='auto', blocks=None,
    block_mode='auto', design_mat=None, design_con=None, design_grp=None, contrast=None, mesh=(),
    skeleton=False, connectivity=None, tfce_extent=None, tfce_height=None, derivatives=None,
    tissue=None, session=None, template_space=None, out=None, correction='auto', alpha=0.05,
    min_cluster_size=0, fdr_method='bh', one_minus_p=False, atlas='aal', atlas_labels=None,
    space='auto', report=True, n_permutations=2000, seed=0, direction='both', tfce=False,
    cluster_threshold=None, tail_fit=False, fdr_null='counted', tfce_uncorrected=True,
    method='odvba', preset='tuned', radius_mm=None, k=None, cover=None, overlap=None, depth=None,
    presmooth_fwhm=None, standardize=None, gamma=None, mu=None, tau2=None, solver=None,
    fit_weight=None, extreme_fraction=None, phi=None, degree=None, unit_filters=None, balance=None,
    tfce_ceiling=None, fwhm=None, ps_hmax=None, ps_ladjust=None, wavelet_window=None,
    wavelet_factor=None, parametric=None, n_procs=None, plugin='MultiProc', work_dir=None,
    chunk_size=None, partition=None, account=None, sbatch_args=None, max_jobs=None, wait=True,
    verbose=False, dry_run=False,
) -> ClassificationResult:
    """Cross-validate a classifier of two groups on the voxels that an analysis finds."""

def dissimilarity(
    table=None, *, select=(), drop_missing=False, missing_values=(), id_column=None, sheet=None,
    encoding=None, variable=None, levels=(), categorical=(), blocks=None, images=None,
    image_column=None, match_by_order=False, tissue_class=None, mask=None,
    analyze_orientation=None, in_files=None, labels=(), subject_ids=(), connectivity=None,
    tfce_extent=None, tfce_height=None, events=None, conditions=(), tr=None, hrf='spm',
    neighborhood=3, sigma=1.0, statistic='mean', classify='differing', dissimilarity=None,
    similarity=None, n_permutations=2000, seed=0, tfce=False, cluster_threshold=None,
    tail_fit=False, fdr_null='counted', tfce_uncorrected=True, out=None, correction='auto',
    alpha=0.05, min_cluster_size=0, fdr_method='bh', one_minus_p=False, atlas='aal',
    atlas_labels=None, space='auto', report=True, n_procs=None, plugin='MultiProc', work_dir=None,
    chunk_size=None, partition=None, account=None, sbatch_args=None, max_jobs=None, wait=True,
    verbose=False, dry_run=False,
) -> Result:
    """Map where groups differ in how their time series follow a task, and classify people by it."""

def predict(
    model, table=None, *, select=(), drop_missing=False, missing_values=(), id_column=None,
    sheet=None, encoding=None, images=None, image_column=None, match_by_order=False,
    tissue_class=None, analyze_orientation=None, in_files=None, out=None,
) -> Any:
    """Each new person's predicted group and score. This is ``odvba predict``."""
