"""Classification in one call."""

from typing import Any

from odvba_nipype.api.job import Job, carry_out, with_warnings
from odvba_nipype.api.result import ClassificationResult
from odvba_nipype.api.voxelwise import check_analysis
from odvba_nipype.core.classification.folds import assign_folds, positive_class
from odvba_nipype.errors import InputError
from odvba_nipype.keywords import Settings, takes
from odvba_nipype.options import CLASSIFICATION, COMMANDS
from odvba_nipype.workflows.classification import init_classification_wf


@takes(*COMMANDS["classify"])
def classify(table: Any = None, **options: Any) -> ClassificationResult:
    """Cross-validate a classifier of two groups on the voxels that an analysis finds.

    This is ``odvba classify``. The inputs, ``out`` and the errors are as in
    :func:`~odvba_nipype.analyze`; the defaults are those of ``odvba run``.

    Examples
    --------
    >>> result = classify("participants.tsv", variable="group")  # doctest: +SKIP
    >>> result.scores["auc"], result.predictions  # doctest: +SKIP
    """
    settings = Settings(COMMANDS["classify"], {"table": table, **options})
    return with_warnings(carry_out(prepare_classification, settings))


def prepare_classification(settings: Settings) -> Job:
    """Check everything, and build the workflow."""
    method, compare = settings["method"], settings["compare"]
    if compare == method:
        raise InputError(f"--method is {method} already. Name another with --compare.")
    checked = check_analysis(settings, *filter(None, [compare]))
    study, own = checked.plan.study, settings.of(CLASSIFICATION)
    named = own.get("positive_class")
    own["positive_class"] = positive_class(study.design, None if named is None else str(named))
    if len(study.designs) > 1:
        raise InputError("A classifier takes one comparison of two groups, not several tests.")
    assign_folds(study.design, settings["n_folds"], settings["seed"])
    workflow = init_classification_wf(
        method=method,
        compare_options=checked.methods[1] if compare else None,
        **own,
        **checked.options,
    )
    folds = [node for node in workflow._get_all_nodes() if "fold_" in node.name]
    more = (
        f"\nThat is for the analysis of everyone. Each of {len(folds)} folds repeats its "
        f"permutations, in up to {max(node.mem_gb for node in folds):.2f} GB of its own."
    )
    return checked.job(workflow, settings, more)
