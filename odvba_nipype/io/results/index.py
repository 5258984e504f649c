"""``results.json``: its version, and what makes it valid."""

from pathlib import Path
from typing import Any

from odvba_nipype.errors import InputError
from odvba_nipype.io.store import load_json

# The newest version that this release reads; see least_version for the one that it writes.
FORMAT_VERSION = 2
INDEX = "results.json"
REPORT = "report.html"
MASK = "desc-analysed_mask.nii.gz"
DOMAIN = "desc-analysed_domain.nii.gz"

_REQUIRED = {
    "analysis": str,
    "subjects": list,
    "parameters": dict,
    "contrasts": list,
    "files": list,
}


def is_plain_name(name: Any) -> bool:
    """Whether ``name`` can only be a visible file directly inside a folder."""
    return isinstance(name, str) and name[:1] not in ("", ".") and Path(name).name == name


def least_version(index: dict[str, Any]) -> int:
    """The first format version whose readers understand an index.

    Those of version 1 take every map for a volume, and all contrasts for directions of one test.
    """
    several = any(contrast.get("test") for contrast in index["contrasts"])
    return 2 if several or "domain" in index else 1


def read_index(folder: Path) -> dict[str, Any]:
    """Read a folder's index, or raise InputError if it is not one that this release knows."""
    path = folder / INDEX
    try:
        index = load_json(path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} holds no {INDEX}. Give the --out folder of a finished analysis."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Move it away and rerun.") from error
    version = index.get("format_version") if isinstance(index, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads versions up to "
            f"{FORMAT_VERSION}. Upgrade odvba_nipype."
        )
    if (
        version not in range(1, FORMAT_VERSION + 1)
        or not all(isinstance(index.get(key), kind) for key, kind in _REQUIRED.items())
        or not all(map(is_plain_name, index["files"]))
    ):
        raise InputError(
            f"{path} is not an index of odvba results. Move it away, or choose another folder."
        )
    return dict(index)
