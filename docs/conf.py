"""Configures the docs site, which `make docs` builds with Sphinx.

The source folder is the top of the repository, so that a link between Markdown files is the same there and on the site.
"""

import sys
from pathlib import Path

from contourtools import Diagnostic, __version__

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

project = "contourtools"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "tools.docs.charts",
    "tools.docs.commands",
    "tools.docs.home",
]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst", "sample_data/README.md"]
exclude_patterns = [".*", "build"]

# The sidebar. The build fails if a page is missing from it.
navigation = {
    "Tutorial": ["docs/install", "docs/tutorial"],
    "How-to guides": [
        "docs/scan",
        "docs/change",
        "docs/earthworks",
        "docs/contours",
        "docs/drawings",
        "docs/surveys",
        "docs/dem",
        "docs/enforcement",
        "docs/batch",
        "docs/volumes",
        "docs/judging",
        "docs/compare",
        "docs/view",
        "docs/terrain",
        "docs/drainage",
        "docs/visibility",
        "docs/tin",
        "docs/compression",
        "docs/qgis",
        "docs/python",
    ],
    "Reference": [
        "docs/commands",
        "docs/reference",
        "docs/files",
        "docs/stream",
        "docs/compressed-format",
        "docs/limits",
        "sample_data/README",
        "docs/glossary",
    ],
    "Explanation": [
        "docs/surfaces",
        "docs/methods",
        "docs/thesis",
        "docs/benchmarks",
        "docs/scaling",
        "docs/architecture",
    ],
    "Development": ["CONTRIBUTING"],
}

myst_heading_anchors = 4
smartquotes = False  # which would turn the hyphens of a flag into a dash
default_role = "literal"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_default_options = {"exclude-members": ", ".join(Diagnostic._fields)}  # described by their class
autodoc_typehints = "none"  # the docstrings give the types
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which, unlike the default, allows "x, y : float"
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
html_show_search_summary = False  # a page that is opened from disk cannot fetch the summaries
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
