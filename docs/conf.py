"""Sphinx settings. Build with ``sphinx-build docs docs/_build``."""
from importlib.metadata import version as installed_version

from stonesoup.base import Property

project = "stonesoup_glmb_spawn"
author = copyright = "The stonesoup_glmb_spawn developers"
release = installed_version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
exclude_patterns = ["_build", "reproduction/summary.md"]
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True


def list_properties(app, what, name, component, options, lines):
    """Give a component's declared properties as its parameters."""
    for key, declared in getattr(component, "properties", {}).items() if what == "class" else ():
        lines += ["", f":param {key}: {' '.join((declared.doc or '').split())}"]


def skip_properties(app, what, name, member, skip, options):
    return isinstance(member, Property) or name == "control_model" or None


def setup(app):
    app.connect("autodoc-process-docstring", list_properties)
    app.connect("autodoc-skip-member", skip_properties)
