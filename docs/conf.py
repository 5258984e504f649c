"""The manual as a site: ``python -m sphinx -W -b html docs build/docs``. It needs no network."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import odvba_nipype

project = "odvba_nipype"
release = odvba_nipype.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False

myst_heading_anchors = 4
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_custom_sections = ["Inputs", "Outputs"]
napoleon_use_ivar = True
napoleon_use_param = False
toc_object_entries_show_parents = "hide"


def _list_traits(app, what, name, interface, options, lines):
    """End an Interface's docstring with its inputs and outputs."""
    if what != "class" or getattr(interface, "input_spec", None) is None:
        return
    for title, spec in (("Inputs", interface.input_spec), ("Outputs", interface.output_spec)):
        lines += ["", f":{title}:"]
        for key, trait in sorted(spec().traits(transient=None).items()):
            text = "".join("\\" + c if c in "*_|`\\" else c for c in trait.desc or "")
            lines.append(f"   - ``{key}``{' (required)' * bool(trait.mandatory)}: {text}")
    lines.append("")


def setup(app):
    app.connect("autodoc-process-docstring", _list_traits, priority=900)
