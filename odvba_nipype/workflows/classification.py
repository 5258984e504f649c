"""The classification workflow."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from nipype import IdentityInterface, Merge, Node, Workflow

from odvba_nipype.core.inference.standardize import N_CALIBRATION
from odvba_nipype.core.inference.thresholds import Threshold
from odvba_nipype.core.odvba.presets import PARAMETER_FIELDS, resolve_parameters
from odvba_nipype.errors import InputError
from odvba_nipype.execution.nodes import new_workflow, stage_node
from odvba_nipype.interfaces.classification import ClassificationFold, SVMClassification
from odvba_nipype.interfaces.classification_results import WriteClassification
from odvba_nipype.keywords import takes
from odvba_nipype.options import BASELINE, CLASSIFICATION, DEFAULTS, METHOD, ODVBA
from odvba_nipype.workflows.baseline import (
    BASELINE_FIELDS,
    filter_inputs,
    filter_node,
    init_baseline_wf,
)
from odvba_nipype.workflows.costs import PROCESS_GB, baseline_cost, odvba_cost
from odvba_nipype.workflows.inference import MAX_CHUNKS, enhancement_seconds
from odvba_nipype.workflows.inputs import INPUT_FIELDS, init_inputs_wf
from odvba_nipype.workflows.odvba import init_odvba_wf
from odvba_nipype.workflows.options import (
    SHARED,
    InferenceOptions,
    OutputOptions,
    Resources,
    split_options,
)
from odvba_nipype.workflows.outputs import atlas_inputs, inference_for
from odvba_nipype.workflows.unused import deal_settings, warn
from odvba_nipype.workflows.voxelwise import STUDY_FILES, from_inputs
from odvba_nipype.workflows.wiring import input_node, into

_OUTPUT_FIELDS = (
    *("results_dir", "results_file", "report_file"),
    *("accuracy", "auc", "predictions_file", "model_file"),
)
_METHOD_FIELDS = ("preset", *PARAMETER_FIELDS, *BASELINE_FIELDS)
# The features in double precision and their decomposition, for a tenth of the mask.
_TRAINING_MATRICES = 1.0


@takes(CLASSIFICATION, METHOD, ODVBA, BASELINE, *SHARED)
def init_classification_wf(
    *,
    compare_options: Mapping[str, Any] | None = None,
    name: str = "classification_wf",
    **options: Any,
) -> Workflow:
    """Cross-validate a classifier on significant voxels, and analyse and train on everyone.

    Parameters
    ----------
    compare_options
        The settings of the method named in ``compare``.

    Inputs
    ------
    Those of ``init_odvba_wf``. The design must have two groups.

    Outputs
    -------
    results_dir, results_file, report_file
        The folder, its ``results.json`` and its ``report.html``.
    accuracy, auc, predictions_file
        Of the cross-validation.
    model_file
        The classifier trained on everyone.

    Examples
    --------
    >>> workflow = init_classification_wf(recipe="regions", compare="glm", n_permutations=1000)
    """
    recipe, n_folds, positive_class, compare, method = (
        options.pop(key, DEFAULTS[key])
        for key in ("recipe", "n_folds", "positive_class", "compare", "method")
    )
    if n_folds > MAX_CHUNKS:
        raise InputError(f"--folds must be at most {MAX_CHUNKS:,}, not {n_folds:,}.")
    if compare_options and not compare:
        raise InputError("compare_options are the settings of a second method; name it in compare.")
    settings = {key: options.pop(key) for key in _METHOD_FIELDS if key in options}
    (settings,), notices = deal_settings(settings, method)
    everyone = {**options, **settings, "report": False, "name": "analysis_wf"}
    if method == "odvba":
        analysis = init_odvba_wf(**everyone)
    else:
        analysis = init_baseline_wf(method=method, **everyone)
    inference, outputs, resources = split_options(
        options, InferenceOptions, OutputOptions, Resources
    )
    inference = inference_for(outputs, inference)
    inputs = _stage_inputs(inference, outputs) | {"recipe": recipe, "n_folds": n_folds}
    inputs |= {} if positive_class is None else {"positive_class": str(positive_class)}
    threads = max(1, resources.n_procs // (n_folds * (2 if compare else 1)))
    workflow = new_workflow(name)
    builder = _Builder(workflow, analysis, inputs, inference, resources, threads)

    inputnode = input_node([*INPUT_FIELDS, "out_dir"])
    outputnode = Node(IdentityInterface(_OUTPUT_FIELDS, mandatory_inputs=False), name="outputnode")
    results = stage_node(
        WriteClassification(report=outputs.report),
        "classification_results",
        mem_gb=0.5 + resources.matrix_gb + 0.4 * outputs.report,
    )
    filtered = None if method == "odvba" else (analysis, "filter.filtered_file")
    classify = builder.cross_validate("", method, settings, filtered)
    workflow.connect([
        (inputnode, analysis, into(*INPUT_FIELDS)),
        (analysis, classify, [("outputs_wf.fdr.inference_file", "inference_file")]),
        (analysis, results, from_inputs("results_file")),
        (inputnode, results, [("out_dir", "out_dir")]),
        (classify, results, [("classification_file", "classification_file")]),
        (results, outputnode, [(field, field) for field in _OUTPUT_FIELDS]),
    ])  # fmt: skip
    if compare:
        other = builder.compare(inputnode, compare, dict(compare_options or {}))
        workflow.connect(other, "classification_file", results, "comparison_file")
    return warn(workflow, notices)


def _stage_inputs(inference: InferenceOptions, outputs: OutputOptions) -> dict[str, Any]:
    return {
        **inference.inputs_of(ClassificationFold),
        **asdict(Threshold.of(vars(outputs))),
        **atlas_inputs(outputs),
        "fdr_method": outputs.fdr_method,
    }


@dataclass(frozen=True)
class _Builder:
    """Adds the folds of one method after another to a workflow that holds ``analysis``."""

    workflow: Workflow
    analysis: Workflow
    inputs: dict[str, Any]
    inference: InferenceOptions
    resources: Resources
    threads: int

    def cross_validate(
        self, prefix: str, method: str, settings: dict[str, Any], filtered: tuple[Any, str] | None
    ) -> Node:
        """Add a node per fold, and return the one that gathers them."""
        given = {key: value for key, value in settings.items() if value is not None}
        inputs = {**self.inputs, "method": method, "method_options": given}
        request = self._fold_request(method, given)
        folds = [
            stage_node(ClassificationFold(fold=k, **inputs), f"{prefix}fold_{k + 1:02d}", **request)
            for k in range(inputs["n_folds"])
        ]
        collect = Node(Merge(len(folds)), name=f"{prefix}folds", run_without_submitting=True)
        classify = stage_node(
            SVMClassification(save_model=not prefix, **inputs),
            f"{prefix}classify",
            mem_gb=2 * PROCESS_GB + (1 + _TRAINING_MATRICES) * self.resources.matrix_gb,
        )
        for number, fold in enumerate(folds, 1):
            self.workflow.connect(fold, "fold_file", collect, f"in{number}")
            if filtered:
                self.workflow.connect(*filtered, fold, "filtered_file")
        self.workflow.connect(collect, "out", classify, "fold_files")
        for node in (*folds, classify):
            self.workflow.connect([(self.analysis, node, from_inputs(*STUDY_FILES))])
        return classify

    def compare(self, inputnode: Node, method: str, settings: dict[str, Any]) -> Node:
        """As :meth:`cross_validate`, for a method that the analysis of everyone does not run."""
        if method == "odvba":
            return self.cross_validate("comparison_", method, settings, None)
        node, margin_mm = filter_node(method, settings, self.resources, "comparison_filter")
        source = self.analysis
        if margin_mm:
            source = init_inputs_wf(self.resources, "comparison_inputs_wf", margin_mm)
            self.workflow.connect([(inputnode, source, into(*INPUT_FIELDS))])
        self.workflow.connect([(source, node, filter_inputs(margin_mm))])
        return self.cross_validate("comparison_", method, settings, (node, "filtered_file"))

    def _fold_request(self, method: str, settings: dict[str, Any]) -> dict[str, Any]:
        """A fold holds its own copies of the training set, as read and as prepared."""
        resources = self.resources
        size = resources.n_subjects, resources.n_voxels
        if method == "odvba":
            cost = odvba_cost(resolve_parameters(**settings), *size)
        else:
            cost = baseline_cost(method, *size)
        each = cost.seconds_per_permutation + enhancement_seconds(self.inference, size[1])
        seconds = cost.setup_seconds + each * (self.inference.n_permutations + N_CALIBRATION)
        batch_gb = cost.worker_gb - PROCESS_GB - resources.matrix_gb
        return {
            "n_procs": self.threads,
            "mem_gb": 2 * PROCESS_GB
            + cost.disk_gb
            + 2 * resources.matrix_gb
            + self.threads * batch_gb,
            "minutes": 10 + 5 * seconds / 60,
        }
