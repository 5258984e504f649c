"""The options of the commands in groups, for scripts that build a command of their own."""

import argparse
from typing import Any

from odvba_nipype import options as table
from odvba_nipype.cli.flags import add_flag, add_groups, settings_of
from odvba_nipype.options import METHODS as METHODS

_PRESET = table.METHOD.only("preset")
_P_MAPS = (table.THRESHOLD, table.MAPS)


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add every option of a voxelwise analysis's inputs."""
    add_groups(parser, table.STUDY)


def add_table_options(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add TABLE, and the options for reading it and choosing its rows."""
    add_groups(parser, [table.TABLE], required=[] if optional else ["table"])


def add_variable_options(parser: argparse.ArgumentParser, *, many_groups: bool = False) -> None:
    """Add --variable and --levels, which takes any number of groups whatever ``many_groups``."""
    add_groups(parser, [table.VARIABLE])


def add_image_options(parser: argparse.ArgumentParser, *, mask: bool = True) -> None:
    """Add the options that find the images, and --mask."""
    add_groups(parser, [table.IMAGES if mask else table.IMAGES.without("mask")])


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """Add covariates, blocks, formulas, and the one-sample and paired designs."""
    add_groups(parser, [table.MODEL])


def add_fsl_options(parser: argparse.ArgumentParser) -> None:
    """Add the design files that randomise takes."""
    add_groups(parser, [table.FSL])


def study_inputs(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of a ``StudyRequest`` that were given, with absolute paths."""
    from odvba_nipype.api import paths

    return paths.study_inputs(settings_of(args, table.STUDY))


def add_inference_options(parser: argparse.ArgumentParser, *, directional: bool = True) -> None:
    """Add the options of the permutation test; ``--direction`` only if it is ``directional``."""
    add_groups(parser, [table.INFERENCE if directional else table.INFERENCE.without("direction")])


def add_permutation_options(group: argparse._ActionsContainer) -> None:
    """Add ``--permutations`` and ``--seed`` alone."""
    for option in table.INFERENCE.only("n_permutations", "seed"):
        add_flag(group, option)


def inference_options(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of ``InferenceOptions`` that are set."""
    settings = settings_of(args, [table.INFERENCE])
    return {name: settings[name] for name in settings.options if settings[name] is not None}


def add_method_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--method``, ``--preset`` and the parameters of every method."""
    add_groups(parser, [table.METHOD, table.ODVBA, table.BASELINE])


def add_baseline_options(parser: argparse.ArgumentParser) -> None:
    """Add the settings of glm, ps and wavelet."""
    add_groups(parser, [table.BASELINE])


def odvba_options(args: argparse.Namespace) -> dict[str, Any]:
    """The preset and the parameters that were given, as keywords of ``build_odvba``."""
    return settings_of(args, [_PRESET, table.ODVBA]).given


def baseline_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those of the options that were given, as keywords of ``init_baseline_wf``."""
    return settings_of(args, [table.BASELINE]).given


def method_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of the chosen method. Those of another method are an error."""
    from odvba_nipype.workflows.unused import deal_settings

    method = settings_of(args, [table.METHOD])["method"]
    return deal_settings(odvba_options(args) | baseline_options(args), method)[0][0]


def add_threshold_options(group: Any, default: str | None = None) -> None:
    """Add the options that ``odvba report`` can change. ``default`` replaces that in their help."""
    for option in table.THRESHOLD:
        add_flag(group, option.but(unset=default))


def threshold_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those of the threshold's options that were given."""
    return settings_of(args, [table.THRESHOLD]).given


def add_output_options(parser: argparse.ArgumentParser, *, voxelwise: bool = True) -> None:
    """Add the output options; those about p maps only if the command is ``voxelwise``."""
    add_groups(parser, [table.OUT, *_P_MAPS * voxelwise, table.PUBLISHING], required=["out"])
    parser.set_defaults(voxelwise=voxelwise)


def output_options(args: argparse.Namespace) -> dict[str, Any]:
    """Fields of ``OutputOptions``, after checking the folder, the atlas and the correction."""
    from odvba_nipype.api import paths

    groups = [table.OUT, table.PUBLISHING, table.INFERENCE, *_P_MAPS * hasattr(args, "correction")]
    settings = settings_of(args, groups)
    defaults = {name: settings[name] for name in table.PUBLISHING.names}
    return defaults | paths.output_options(settings)


def add_execution_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say where and how a workflow runs."""
    add_groups(parser, [table.EXECUTION.without("dry_run")])


def resources(
    args: argparse.Namespace, n_subjects: int, n_voxels: int, seconds_per_permutation: float = 0.02
) -> dict[str, Any]:
    """Fields of ``Resources`` for a study of this size and cost."""
    from odvba_nipype.api import running

    running.check_execution(settings := settings_of(args, [table.EXECUTION, table.INFERENCE]))
    return running.resources(settings, n_subjects, n_voxels, seconds_per_permutation)


def execute(workflow: Any, args: argparse.Namespace) -> Any:
    """Run the workflow in its working folder, with a progress bar. Returns the executed graph."""
    from odvba_nipype.api import running

    running.check_execution(settings := settings_of(args, [table.EXECUTION, table.OUT]))
    graph = running.execute(workflow, settings)
    if not settings["wait"]:
        print(f"The jobs are submitted; squeue lists them. The results will appear in {args.out}.")
        raise SystemExit(0)
    return graph
