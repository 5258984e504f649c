# Written by scripts/update-options from odvba_nipype/options.py.
# ruff: noqa
# mypy: allow-untyped-defs, allow-incomplete-defs
# fmt: off
from nipype import Workflow
from odvba_nipype.execution.errors import ExecutionError as ExecutionError
from odvba_nipype.execution.run import run_workflow as run_workflow
from typing import Any

__all__: list[str]

def init_baseline_wf(
    *, name='baseline_wf', method='glm', fwhm=None, ps_hmax=None, ps_ladjust=None,
    wavelet_window=None, wavelet_factor=None, parametric=None, n_permutations=2000, seed=0,
    direction='both', tfce=False, cluster_threshold=None, tail_fit=False, fdr_null='counted',
    tfce_uncorrected=True, correct_contrasts=False, correction='auto', alpha=0.05,
    min_cluster_size=0, fdr_method='bh', one_minus_p=False, atlas='aal', atlas_labels=None,
    space='auto', report=True, n_procs=1, n_subjects=200, n_voxels=250000, chunk_size=256,
    n_tests=1,
) -> Workflow:
    """A filter on each image and a t or F test, from images to the results folder."""

def init_bma_wf(
    *, name='bma_wf', change='difference', fwhm=None, thresholds=None, preset='tuned',
    equivalence='threshold', equivalence_threshold=0.8, n_classes=7, max_sweeps=100,
    max_representatives=None, n_permutations=2000, alpha=0.05, seed=0, atlas='aal',
    atlas_labels=None, space='auto', report=True, n_procs=1, n_subjects=200, n_voxels=250000,
    chunk_size=256, n_tests=1,
) -> Workflow:
    """Find clusters of voxels that are jointly associated with a categorical variable."""

def init_classification_wf(
    *, compare_options=None, name='classification_wf', recipe='voxels', n_folds=5,
    positive_class=None, compare=None, method='odvba', preset='tuned', radius_mm=None, k=None,
    cover=None, overlap=None, depth=None, presmooth_fwhm=None, standardize=None, gamma=None,
    mu=None, tau2=None, solver=None, fit_weight=None, extreme_fraction=None, phi=None, degree=None,
    unit_filters=None, balance=None, tfce_ceiling=None, fwhm=None, ps_hmax=None, ps_ladjust=None,
    wavelet_window=None, wavelet_factor=None, parametric=None, n_permutations=2000, seed=0,
    direction='both', tfce=False, cluster_threshold=None, tail_fit=False, fdr_null='counted',
    tfce_uncorrected=True, correct_contrasts=False, correction='auto', alpha=0.05,
    min_cluster_size=0, fdr_method='bh', one_minus_p=False, atlas='aal', atlas_labels=None,
    space='auto', report=True, n_procs=1, n_subjects=200, n_voxels=250000, chunk_size=256,
    n_tests=1,
) -> Workflow:
    """Cross-validate a classifier on significant voxels, and analyse and train on everyone."""

def init_dissimilarity_wf(
    name='dissimilarity_wf', *, conditions=(), tr=None, hrf='spm', neighborhood=3, sigma=1.0,
    statistic='mean', classify='differing', dissimilarity=None, similarity=None, n_volumes=400,
    n_permutations=2000, seed=0, direction='both', tfce=False, cluster_threshold=None,
    tail_fit=False, fdr_null='counted', tfce_uncorrected=True, correct_contrasts=False,
    correction='auto', alpha=0.05, min_cluster_size=0, fdr_method='bh', one_minus_p=False,
    atlas='aal', atlas_labels=None, space='auto', report=True, n_procs=1, n_subjects=200,
    n_voxels=250000, chunk_size=256, n_tests=1,
) -> Workflow:
    """Map where groups differ in how their time series follow a task, and classify people by it."""

def init_odvba_continuous_wf(
    *, name='odvba_continuous_wf', preset='tuned', radius_mm=None, k=None, cover=None,
    overlap=None, depth=None, presmooth_fwhm=None, standardize=None, gamma=None, mu=None,
    tau2=None, solver=None, fit_weight=None, extreme_fraction=None, phi=None, degree=None,
    unit_filters=None, balance=None, tfce_ceiling=None, n_permutations=2000, seed=0,
    direction='both', tfce=False, cluster_threshold=None, tail_fit=False, fdr_null='counted',
    tfce_uncorrected=True, correct_contrasts=False, correction='auto', alpha=0.05,
    min_cluster_size=0, fdr_method='bh', one_minus_p=False, atlas='aal', atlas_labels=None,
    space='auto', report=True, n_procs=1, n_subjects=200, n_voxels=250000, chunk_size=256,
    n_tests=1,
) -> Workflow:
    """ODVBA-C of a continuous variable. All else is as in :func:`init_odvba_wf`."""

def init_odvba_wf(
    *, name='odvba_wf', preset='tuned', radius_mm=None, k=None, cover=None, overlap=None,
    depth=None, presmooth_fwhm=None, standardize=None, gamma=None, mu=None, tau2=None, solver=None,
    fit_weight=None, extreme_fraction=None, phi=None, degree=None, unit_filters=None, balance=None,
    tfce_ceiling=None, n_permutations=2000, seed=0, direction='both', tfce=False,
    cluster_threshold=None, tail_fit=False, fdr_null='counted', tfce_uncorrected=True,
    correct_contrasts=False, correction='auto', alpha=0.05, min_cluster_size=0, fdr_method='bh',
    one_minus_p=False, atlas='aal', atlas_labels=None, space='auto', report=True, n_procs=1,
    n_subjects=200, n_voxels=250000, chunk_size=256, n_tests=1,
) -> Workflow:
    """ODVBA of groups, pairs, a mean or any linear model, from images to the results folder."""
