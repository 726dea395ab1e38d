"""How Sphinx builds these pages as a site: ``make docs``."""

from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import igsim

project, release = "igsim", igsim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
add_module_names = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"igsim {release}"
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"


def _as_mathml(translator: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no network."""
    mathml = tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block))
    # Without the padding, a deep fraction gets a scroll bar.
    translator.body.append(
        mathml.replace('display="block"', 'display="block" style="padding: 6px"')
    )
    raise nodes.SkipNode


def _with_docstrings(application: Any, page: str, source: list[str]) -> None:
    """Append every public name's docstring to the API page."""
    if page == "api":
        source[0] += "\n## Every name in full\n\n```{eval-rst}\n"
        for name in sorted(igsim.__all__, key=str.lower):
            kind = "class" if isinstance(getattr(igsim, name), type) else "function"
            source[0] += f".. auto{kind}:: igsim.{name}\n"
        source[0] += "```\n"


def setup(application: Any) -> None:
    application.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
    application.connect("source-read", _with_docstrings)
