"""Sphinx settings."""

from importlib.metadata import version as installed_version

project = "skssm"
copyright = "2026, the skssm developers"
release = installed_version("skssm")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1100px", "description": "State space models for scikit-learn"}
