# Written by scripts/update-options from odvba_nipype/options.py.
# ruff: noqa
# fmt: off
from nipype import Workflow
from odvba_nipype.execution.errors import ExecutionError as ExecutionError
from odvba_nipype.execution.run import run_workflow as run_workflow
from typing import Any

__all__: list[str]

def init_baseline_wf(
    *, name:Any='baseline_wf', method:Any='glm', fwhm:Any=None, ps_hmax:Any=None,
    ps_ladjust:Any=None, wavelet_window:Any=None, wavelet_factor:Any=None, parametric:Any=None,
    n_permutations:Any=2000, seed:Any=0, direction:Any='both', tfce:Any=False,
    cluster_threshold:Any=None, tail_fit:Any=False, fdr_null:Any='counted',
    tfce_uncorrected:Any=True, correct_contrasts:Any=False, correction:Any='auto', alpha:Any=0.05,
    min_cluster_size:Any=0, fdr_method:Any='bh', one_minus_p:Any=False, atlas:Any='aal',
    atlas_labels:Any=None, space:Any='auto', report:Any=True, n_procs:Any=1, n_subjects:Any=200,
    n_voxels:Any=250000, chunk_size:Any=256, n_tests:Any=1,
) -> Workflow:
    """A filter on each image and a t or F test, from images to the results folder."""

def init_bma_wf(
    *, name:Any='bma_wf', change:Any='difference', fwhm:Any=None, thresholds:Any=None,
    preset:Any='tuned', equivalence:Any='threshold', equivalence_threshold:Any=0.8,
    n_classes:Any=7, max_sweeps:Any=100, max_representatives:Any=None, n_permutations:Any=2000,
    alpha:Any=0.05, seed:Any=0, atlas:Any='aal', atlas_labels:Any=None, space:Any='auto',
    report:Any=True, n_procs:Any=1, n_subjects:Any=200, n_voxels:Any=250000, chunk_size:Any=256,
    n_tests:Any=1,
) -> Workflow:
    """Find clusters of voxels that are jointly associated with a categorical variable."""

def init_classification_wf(
    *, compare_options:Any=None, name:Any='classification_wf', recipe:Any='voxels', n_folds:Any=5,
    positive_class:Any=None, compare:Any=None, method:Any='odvba', preset:Any='tuned',
    radius_mm:Any=None, k:Any=None, cover:Any=None, overlap:Any=None, depth:Any=None,
    presmooth_fwhm:Any=None, standardize:Any=None, gamma:Any=None, mu:Any=None, tau2:Any=None,
    solver:Any=None, fit_weight:Any=None, extreme_fraction:Any=None, phi:Any=None, degree:Any=None,
    unit_filters:Any=None, balance:Any=None, tfce_ceiling:Any=None, fwhm:Any=None,
    ps_hmax:Any=None, ps_ladjust:Any=None, wavelet_window:Any=None, wavelet_factor:Any=None,
    parametric:Any=None, n_permutations:Any=2000, seed:Any=0, direction:Any='both', tfce:Any=False,
    cluster_threshold:Any=None, tail_fit:Any=False, fdr_null:Any='counted',
    tfce_uncorrected:Any=True, correct_contrasts:Any=False, correction:Any='auto', alpha:Any=0.05,
    min_cluster_size:Any=0, fdr_method:Any='bh', one_minus_p:Any=False, atlas:Any='aal',
    atlas_labels:Any=None, space:Any='auto', report:Any=True, n_procs:Any=1, n_subjects:Any=200,
    n_voxels:Any=250000, chunk_size:Any=256, n_tests:Any=1,
) -> Workflow:
    """Cross-validate a classifier on significant voxels, and analyse and train on everyone."""

def init_dissimilarity_wf(
    name:Any='dissimilarity_wf', *, conditions:Any=(), tr:Any=None, hrf:Any='spm',
    neighborhood:Any=3, sigma:Any=1.0, statistic:Any='mean', classify:Any='differing',
    dissimilarity:Any=None, similarity:Any=None, n_volumes:Any=400, n_permutations:Any=2000,
    seed:Any=0, direction:Any='both', tfce:Any=False, cluster_threshold:Any=None,
    tail_fit:Any=False, fdr_null:Any='counted', tfce_uncorrected:Any=True,
    correct_contrasts:Any=False, correction:Any='auto', alpha:Any=0.05, min_cluster_size:Any=0,
    fdr_method:Any='bh', one_minus_p:Any=False, atlas:Any='aal', atlas_labels:Any=None,
    space:Any='auto', report:Any=True, n_procs:Any=1, n_subjects:Any=200, n_voxels:Any=250000,
    chunk_size:Any=256, n_tests:Any=1,
) -> Workflow:
    """Map where groups differ in how their time series follow a task, and classify people by it."""

def init_odvba_continuous_wf(
    *, name:Any='odvba_continuous_wf', preset:Any='tuned', radius_mm:Any=None, k:Any=None,
    cover:Any=None, overlap:Any=None, depth:Any=None, presmooth_fwhm:Any=None,
    standardize:Any=None, gamma:Any=None, mu:Any=None, tau2:Any=None, solver:Any=None,
    fit_weight:Any=None, extreme_fraction:Any=None, phi:Any=None, degree:Any=None,
    unit_filters:Any=None, balance:Any=None, tfce_ceiling:Any=None, n_permutations:Any=2000,
    seed:Any=0, direction:Any='both', tfce:Any=False, cluster_threshold:Any=None,
    tail_fit:Any=False, fdr_null:Any='counted', tfce_uncorrected:Any=True,
    correct_contrasts:Any=False, correction:Any='auto', alpha:Any=0.05, min_cluster_size:Any=0,
    fdr_method:Any='bh', one_minus_p:Any=False, atlas:Any='aal', atlas_labels:Any=None,
    space:Any='auto', report:Any=True, n_procs:Any=1, n_subjects:Any=200, n_voxels:Any=250000,
    chunk_size:Any=256, n_tests:Any=1,
) -> Workflow:
    """ODVBA-C of a continuous variable. All else is as in :func:`init_odvba_wf`."""

def init_odvba_wf(
    *, name:Any='odvba_wf', preset:Any='tuned', radius_mm:Any=None, k:Any=None, cover:Any=None,
    overlap:Any=None, depth:Any=None, presmooth_fwhm:Any=None, standardize:Any=None,
    gamma:Any=None, mu:Any=None, tau2:Any=None, solver:Any=None, fit_weight:Any=None,
    extreme_fraction:Any=None, phi:Any=None, degree:Any=None, unit_filters:Any=None,
    balance:Any=None, tfce_ceiling:Any=None, n_permutations:Any=2000, seed:Any=0,
    direction:Any='both', tfce:Any=False, cluster_threshold:Any=None, tail_fit:Any=False,
    fdr_null:Any='counted', tfce_uncorrected:Any=True, correct_contrasts:Any=False,
    correction:Any='auto', alpha:Any=0.05, min_cluster_size:Any=0, fdr_method:Any='bh',
    one_minus_p:Any=False, atlas:Any='aal', atlas_labels:Any=None, space:Any='auto',
    report:Any=True, n_procs:Any=1, n_subjects:Any=200, n_voxels:Any=250000, chunk_size:Any=256,
    n_tests:Any=1,
) -> Workflow:
    """ODVBA of groups, pairs, a mean or any linear model, from images to the results folder."""
