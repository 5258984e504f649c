"""Weights that let a subject with a noisy map count less."""

import numpy as np

from odvba_nipype.core.odvba.multiscale.scales import unit_rows

# Relative to the median subject: nobody is dropped, and nobody takes over.
_LEAST, _MOST = 1 / 8, 2.0


def subject_weights(detail: np.ndarray) -> np.ndarray:
    """The inverse of each subject's variance, as far as two halves of the image agree on it.

    Parameters
    ----------
    detail
        Elements x subjects: the adjusted images less a smoothed copy. In whole images, a broad
        effect would add to one subject's global offset and cancel another's. The weights would then
        depend on those offsets, and shift voxels that have no effect.
    """
    squares = np.square(unit_rows(detail[detail.any(axis=1)]))
    if len(squares) < 2:
        return np.ones(detail.shape[1])
    halves = np.array([half.mean(axis=0, dtype=float) for half in np.array_split(squares, 2)])
    logs = np.log(np.maximum(halves, 1e-3 / detail.shape[1]))
    logs -= logs.mean(axis=1, keepdims=True)
    mean = logs.mean(axis=0)
    reliability = max(0.0, logs[0] @ logs[1]) / max(mean @ mean, 1e-6)
    return np.asarray(np.clip(np.exp(reliability * (np.median(mean) - mean)), _LEAST, _MOST))
