"""The stage that lists the maps in another program's output folder."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import Directory, File, TraitedSpec, traits

from odvba_nipype.errors import InputError
from odvba_nipype.interfaces.base import Stage, StageInputSpec
from odvba_nipype.interfaces.parameters import describe, trait
from odvba_nipype.io.derivatives.find import find_derivatives
from odvba_nipype.io.derivatives.matching import of_session
from odvba_nipype.io.images.headers import Source


class _InputSpec(StageInputSpec):
    derivatives = Directory(exists=True, resolve=True, mandatory=True, desc=describe("derivatives"))
    tissue = trait("tissue")
    session = trait("session")
    template_space = trait("template_space")


class _OutputSpec(TraitedSpec):
    layout = traits.Str(desc="the program that wrote the folder")
    description = traits.Str(desc="what the maps are")
    in_files = traits.List(File(exists=True), desc="the maps, or the one 4-D file of them all")
    names = traits.List(traits.Str, desc="each scan's name, which holds its ID; empty if not known")
    head_sizes = traits.List(traits.Either(None, traits.Float), desc="per scan, in ml, or None")
    quality = traits.List(traits.Either(None, traits.Float), desc="per scan, in percent, or None")
    mask = File(exists=True, desc="the program's own mask, if it has one")
    mesh = traits.List(traits.Str, desc="the surfaces that the maps lie on, if they do")
    skeleton = traits.Bool(desc="whether the mask is a skeleton")
    notices = traits.List(traits.Str, desc="what to know before analysing these maps")


class FindDerivatives(Stage):
    """List the unsmoothed maps of a CAT12, SPM, FSL, sMRIPrep or FreeSurfer folder.

    This is for pipelines that process the maps further. To analyse them as they are, give the
    folder to ``LearningSets`` or a workflow's ``inputnode`` as ``derivatives``.

    Examples
    --------
    ::

        FindDerivatives(derivatives="derivatives/cat12", tissue="wm").run().outputs.in_files
    """

    input_spec = _InputSpec
    output_spec = _OutputSpec
    # The folder may have gained or lost files, and looking is as quick as hashing it.
    _always_run = True

    def _run_stage(self, folder: Path) -> dict[str, Any]:
        found = find_derivatives(self.inputs.derivatives, **self._given("tissue", "template_space"))
        scans = of_session(found.scans, self.inputs.session or None)
        files = []
        for scan in scans:
            if not isinstance(scan.source, Source):
                raise InputError(f"{scan.name} is incomplete: {scan.source}. Mend or move it.")
            files += scan.source.paths
        if found.stack and len(scans) < len(found.scans):
            raise InputError(f"{found.stack} holds all sessions in one file. Leave out session.")
        return {
            "layout": found.layout,
            "description": found.maps,
            "in_files": list(dict.fromkeys(files)),
            "names": [scan.name for scan in scans],
            "head_sizes": [scan.head_size() for scan in scans],
            "quality": [scan.quality() for scan in scans],
            "mesh": list(found.mesh),
            "skeleton": found.skeleton,
            "notices": list(found.notices),
            **({"mask": found.mask} if found.mask else {}),
        }
