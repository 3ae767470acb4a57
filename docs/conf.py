"""Sphinx configuration. It needs no network unless ASTROBINARY_INTERSPHINX is set."""

import os
from importlib.metadata import version as installed_version

from sphinx_astropy.conf.v2 import *  # noqa: F403
from sphinx_astropy.conf.v2 import extensions, intersphinx_mapping

project = "astrobinary"
author = "The astrobinary developers"
copyright = f"2026, {author}"
release = version = installed_version(project)

if not (os.environ.get("ASTROBINARY_INTERSPHINX") or os.environ.get("READTHEDOCS")):
    intersphinx_mapping.clear()
if "matplotlib.sphinxext.plot_directive" not in extensions:
    extensions.append("matplotlib.sphinxext.plot_directive")

plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False
html_title = project
html_theme_options = {"navbar_center": [], "show_toc_level": 2}
html_sidebars = {"**": ["globaltoc.html"]}
