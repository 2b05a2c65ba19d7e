"""Sphinx's settings. `python dev.py docs` builds the site."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "python"))

project = html_title = "icrfast"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_static_path, html_css_files = ["style.css"], ["style.css"]
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes alone, since quotes mark strings

autodoc_mock_imports = ["icrfast._process.isa"]  # so that the site needs no compiler
# scikit-learn adds these to each estimator, with links into its own manual.
added = "set_fit_request, set_predict_request, set_score_request"
autodoc_default_options = {"exclude-members": added}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "literal"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
strip_signature_backslash = True  # which keeps the underscore of coef_
toc_object_entries_show_parents = "hide"
