"""The voxelwise analysis: ``analyze``, which ``odvba analyze`` and ``odvba run`` share."""

from typing import Any, NamedTuple

from odvba_nipype import workflows
from odvba_nipype.api import paths, running
from odvba_nipype.api.job import Job, carry_out, with_warnings
from odvba_nipype.api.plan import Plan
from odvba_nipype.api.result import Result
from odvba_nipype.errors import InputError
from odvba_nipype.io.atlases.atlas import check_atlas
from odvba_nipype.io.study.request import StudyRequest
from odvba_nipype.io.study.resolve import Study, resolve_study
from odvba_nipype.keywords import Settings, takes
from odvba_nipype.options import BASELINE, COMMANDS, DEFAULTS, INFERENCE, METHOD, ODVBA
from odvba_nipype.workflows.unused import deal_settings, no_effect, warn


@takes(*COMMANDS["analyze"], recommended=True)
def analyze(table: Any = None, **options: Any) -> Result:
    """Find where images differ between groups, vary with a measure, or follow any linear model.

    This is ``odvba analyze``. Its defaults are the settings that this release recommends, and the
    result records them; a script that needs fixed numbers names its ``preset``.

    Parameters
    ----------
    table
        A pandas DataFrame, or a CSV, TSV or xlsx file, with a row per image. Images in memory go
        with the rows in order. A list of paths is matched by the IDs in their names, if they hold
        any, and else in order too.

    Returns
    -------
    Result
        Indexed by the names of the contrasts. Without ``out`` it lives in memory, nothing is left
        on disk, and ``Result.save`` can write the folder later. None after a dry run, or with
        ``wait=False``.

    Raises
    ------
    InputError
        For bad input, with the mend.
    ExecutionError
        If the run fails.

    Examples
    --------
    >>> result = analyze(table, images=images, variable="group")  # doctest: +SKIP
    >>> result["controlGtPatient"].map("p_tfce_fwe")  # doctest: +SKIP
    """
    settings = Settings(COMMANDS["analyze"], {"table": table, **options}, recommended=True)
    return with_warnings(carry_out(prepare_analysis, settings))


class Checked(NamedTuple):
    """A voxelwise analysis that has passed its checks.

    Attributes
    ----------
    methods
        The settings of each method.
    options
        The keywords of the first method's factory.
    """

    plan: Plan
    inputs: dict[str, Any]
    methods: list[dict[str, Any]]
    options: dict[str, Any]
    notices: list[str]

    def job(self, workflow: Any, settings: Settings, more: str = "") -> Job:
        """The job of a workflow that was built from these."""
        local, plan = not running.is_queued(settings), self.plan
        if local:
            plan.check_memory()
        sizes = self.options["n_procs"], self.options["chunk_size"], settings["report"]
        taken = plan.study.derivatives
        chosen = [f"Using {taken['description'].removesuffix('.')}."] if taken else []
        warn(workflow, self.notices)
        return Job(workflow, self.inputs, lambda: plan.describe(*sizes, local) + more, chosen)


def check_analysis(settings: Settings, *others: str) -> Checked:
    """Check the options and the study, for the chosen method and any ``others``."""
    settings, notices = _yielding(settings)
    method, given = settings["method"], settings.given_of(METHOD.only("preset"), ODVBA, BASELINE)
    methods, unused = deal_settings(given, method, *others)
    if method == "odvba":
        methods[0] |= settings.of(METHOD.only("preset"))
    inference, inputs = settings.of(INFERENCE), paths.study_inputs(settings)
    outputs = paths.output_options(settings)
    study, inputs = _resolved(inputs, settings)
    if study.on_surface and (grid_only := {method, *others} & {"ps", "wavelet"}):
        raise InputError(f"{min(grid_only)} needs a voxel grid. On surfaces, use odvba or glm.")
    if outputs["atlas"] not in ("aal", "none"):
        check_atlas(outputs["atlas"], outputs["atlas_labels"], settings["space"], study.domain())
    plan = Plan.of(study, method, methods[0], inference)
    sizes = running.resources(
        settings, plan.n_subjects, study.n_voxels, plan.seconds_per_permutation
    )
    if settings.given.get("correct_contrasts") and len(study.designs) == 1:
        unused.append(no_effect("correct_contrasts", "on a single test"))
    if "contrast_rows" in settings.given and (settings["contrast"] or not settings["design_con"]):
        unused.append(no_effect("contrast_rows", "without several rows of --contrasts"))
    options = {**methods[0], **inference, **outputs, **sizes, "n_tests": len(study.designs)}
    return Checked(plan, inputs, methods, options, notices + unused)


def _resolved(inputs: dict[str, Any], settings: Settings) -> tuple[Study, dict[str, Any]]:
    """The study and its inputs. In one direction, a contrast's negative needs a test of its own."""
    local = not running.is_queued(settings)
    study = resolve_study(StudyRequest(**inputs), local=local)
    every_row = "contrast_rows" in settings.options and (
        settings["contrast_rows"] == "all" or len(study.designs) > 1
    )
    if every_row and settings["design_con"] and settings["direction"] != "both":
        inputs = inputs | {"contrast_rows": "each"}
        study = resolve_study(StudyRequest(**inputs), local=local)
    return study, inputs


def _yielding(settings: Settings) -> tuple[Settings, list[str]]:
    """A recommended default gives way to an option that could not work beside it."""
    given, notices = settings.given, []
    if "fdr_null" not in given and (settings["parametric"] or settings["tail_fit"]):
        settings = settings.but(fdr_null="counted")
    parameters = [ODVBA[name].flag for name in settings.given_of(ODVBA)]
    implied = "preset" not in given and settings["method"] == "odvba"
    if parameters and implied and settings["preset"] != DEFAULTS["preset"]:
        notices.append(
            f"The preset {DEFAULTS['preset']} was used, as {settings['preset']} takes no "
            f"{' or '.join(map(str, parameters))}."
        )
        settings = settings.but(preset=DEFAULTS["preset"])
    return settings, notices


def prepare_analysis(settings: Settings) -> Job:
    """Check everything, and build the workflow that suits the method and the design."""
    checked = check_analysis(settings)
    if settings["method"] != "odvba":
        workflow = workflows.init_baseline_wf(method=settings["method"], **checked.options)
    elif checked.plan.study.design.continuous:
        workflow = workflows.init_odvba_continuous_wf(**checked.options)
    else:
        workflow = workflows.init_odvba_wf(**checked.options)
    return checked.job(workflow, settings)
