"""The site. From the checkout: sphinx-build --conf-dir docs . build/site

The whole checkout is the source folder, so that one link works on the site and in the repository.
"""

import os
from pathlib import Path

import manova_rm

os.environ["IPYKERNEL_CELL_NAME"] = "cell"  # or warnings would show a temporary path

project = html_title = "manova_rm"
release = manova_rm.__version__
html_show_copyright = False

root_doc = "docs/index"
include_patterns = ["docs/**", "examples/*.ipynb", "data/README.md", "CONTRIBUTING.md"]
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
templates_path = [str(Path(__file__).parent / "_templates")]  # autosummary needs it absolute
exclude_patterns = ["docs/_templates/**"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True  # a page that writes a file leaves none in the checkout
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_merge_streams = True
nb_render_markdown_format = "myst"

smartquotes = False  # quoted values can then be pasted
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False


def _keep_fixtures_out_of_the_sidebar(app, name, source):
    if name == "data/README":
        source[0] = "---\norphan: true\n---\n" + source[0]


def setup(app):
    app.connect("source-read", _keep_fixtures_out_of_the_sidebar)
