"""What the filters are learnt from. None of it depends on the labels."""

from collections.abc import Callable

import numpy as np

from odvba_nipype.core.design.adjust import adjust_data
from odvba_nipype.core.design.checks import check_data
from odvba_nipype.core.design.model import Design
from odvba_nipype.core.domain.checks import check_matrix
from odvba_nipype.core.domain.cover import Cover
from odvba_nipype.core.domain.protocol import Domain
from odvba_nipype.core.kernels.simd import aligned_empty
from odvba_nipype.core.odvba.presets import Parameters
from odvba_nipype.core.odvba.solver.batch import Spectra
from odvba_nipype.core.odvba.solver.grams import fill_grams, gram_bounds
from odvba_nipype.errors import InputError

# Added to each voxel's standard deviation, as a share of the typical one, so that voxels that
# hardly vary are not raised to the level of the others.
_DEVIATION_FLOOR = 0.01


def check_design_suits(design: Design, continuous: bool) -> None:
    """Raise InputError unless the design is one for ODVBA-C, or for ODVBA, as stated."""
    if continuous and not design.continuous:
        raise InputError(
            f"ODVBA-C needs a numeric variable with more than two values, and {design.variable!r} "
            "is not one. Use ODVBA (NDP, init_odvba_wf) for groups, pairs or a mean."
        )
    if not continuous and design.continuous:
        raise InputError(
            f"{design.variable!r} is numeric with more than two values. Use ODVBA-C (ODVBAC, "
            "init_odvba_continuous_wf), or name two of its values as levels."
        )


def prepare_data(
    data: np.ndarray,
    design: Design,
    grid: Domain,
    parameters: Parameters,
    out: np.ndarray | None = None,
    n_threads: int = 1,
) -> np.ndarray:
    """Adjust, smooth and scale the voxels x subjects matrix. No step looks at the labels."""
    check_data(data, design, grid)
    prepared = adjust_data(data, design, out)
    if parameters.presmooth_fwhm:
        grid.smooth(prepared, parameters.presmooth_fwhm, out=prepared, n_threads=n_threads)
    if parameters.standardize:
        variance = np.einsum("ij,ij->i", prepared, prepared, dtype=float) / prepared.shape[1]
        if variance.any():
            deviation = np.sqrt(variance)
            deviation += _DEVIATION_FLOOR * np.median(deviation[deviation > 0])
            # A difference of two equal groups then has a variance of 1, whatever their size.
            prepared *= (np.sqrt(prepared.shape[1]) / 2 / deviation).astype(np.float32)[:, None]
    return prepared


def needs_spectra(parameters: Parameters) -> bool:
    """Whether the solver works from the spectra of the learning sets."""
    return parameters.solver == "exact" and parameters.scatter_weight > 0


def learning_spectra(
    data: np.ndarray, cover: Cover, parameters: Parameters, n_threads: int = 1
) -> np.ndarray | None:
    """The spectra of all learning sets in memory, or None where the solver needs none."""
    if not needs_spectra(parameters):
        return None
    check_matrix(data, cover.n_voxels)
    layout = Spectra(cover, data.shape[1])
    store = np.empty(layout.length, np.float32)
    layout.fill(data, cover, store, n_threads)
    return store


def learning_grams(
    data: np.ndarray,
    cover: Cover,
    parameters: Parameters,
    n_threads: int = 1,
    allocate: Callable[[tuple[int]], np.ndarray] = aligned_empty,
) -> np.ndarray | None:
    """The Gram matrices of the small learning sets, or None where the solver would use none."""
    length = int(gram_bounds(cover, data.shape[1])[-1])
    if parameters.solver != "exact" or needs_spectra(parameters) or not length:
        return None
    check_matrix(data, cover.n_voxels)
    grams = np.asarray(allocate((length,)))
    fill_grams(data, cover, grams, n_threads)
    return grams
