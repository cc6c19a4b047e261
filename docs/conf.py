"""Builds the manual, with no network: `sphinx-build -W docs build/manual`.

The pages link to one another as files, so that they also read well in the repository. READMEs from
outside this folder are copied into `_readmes`, and links to them are turned there.
"""

import os
import re
from pathlib import Path
from typing import Any

import attrs
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx

import dosefinding

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
READMES = {
    ROOT / "README.md": DOCS / "_readmes" / "overview.md",
    ROOT / "examples" / "README.md": DOCS / "_readmes" / "examples.md",
    **{
        readme: DOCS / "_readmes" / f"plugin-{readme.parent.name}.md"
        for readme in ROOT.glob("plugins/*/README.md")
    },
}
SOURCES = {copy: readme for readme, copy in READMES.items()}
LINK = re.compile(r"\[(?P<text>[^][]*)\]\((?!https?:)(?P<file>[^)#]+)(?P<anchor>#[^)]*)?\)")

project = "dosefinding"
release = dosefinding.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "py:obj"
highlight_language = "none"
smartquotes_action = "D"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

add_module_names = False
autodoc_default_options = {"member-order": "bysource"}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_numpy_docstring = False
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"dosefinding {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False


def copy_readmes(app: Sphinx) -> None:
    for readme, copy in READMES.items():
        copy.parent.mkdir(exist_ok=True)
        if not copy.exists() or copy.read_bytes() != readme.read_bytes():
            copy.write_bytes(readme.read_bytes())
    for stale in set((DOCS / "_readmes").iterdir()) - set(SOURCES):
        stale.unlink()


def turn_links(app: Sphinx, name: str, source: list[str]) -> None:
    """Links to READMEs go to their copies. A folder that has no page is given by its path."""
    page = DOCS / f"{name}.md"

    def turn(link: re.Match[str]) -> str:
        target = (SOURCES.get(page, page).parent / link["file"]).resolve()
        target = READMES.get(target) or READMES.get(target / "README.md") or target
        if target.is_dir() or (target.suffix == ".md" and DOCS not in target.parents):
            return f"{link['text']} (`{target.relative_to(ROOT).as_posix()}`)"
        path = Path(os.path.relpath(target, page.parent)).as_posix()
        return f"[{link['text']}]({path}{link['anchor'] or ''})"

    source[0] = LINK.sub(turn, source[0])


def settings_of(thing: Any) -> list["attrs.Attribute[Any]"]:
    fields = attrs.fields(thing) if isinstance(thing, type) and attrs.has(thing) else ()
    return [field for field in fields if field.metadata.get("help")]


def complete_docstring(
    app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]
) -> None:
    """Lists a class's settings before its example, and lets a name in backticks take a plural."""
    lines[:] = [re.sub(r"(`\w+`)s\b", r"\1\\ s", line) for line in lines]
    if settings := settings_of(thing):
        at = next((at for at, line in enumerate(lines) if line.startswith(">>> ")), len(lines))
        listed = [f"    * **{field.name}** -- {field.metadata['help']}" for field in settings]
        lines[at:at] = ["", ":Settings:", *listed, ""]


def write_mathml(writer: Any, formula: nodes.Element) -> None:
    """Browsers set MathML themselves, so the pages load no script for their formulas."""
    # The converter lacks \dots and the sized brackets, and puts no space after a function's name.
    tex = re.sub(r"\\[bB]ig\b", "", formula.astext().replace(r"\dots", r"\ldots"))
    tex = re.sub(r"(\\(?:ln|log|exp)) ", r"\1\\, ", tex)
    # Without an empty group, it would set the subscript of an accented letter beneath it.
    tex = re.sub(r"\\(?:hat|tilde|bar) \w", r"{\g<0>{}}", tex)
    if isinstance(formula, nodes.math_block):
        writer.body.append(f'<div class="math">{tex2mathml(tex, as_block=True)}</div>')
    else:
        writer.body.append(tex2mathml(tex))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("builder-inited", copy_readmes)
    app.connect("source-read", turn_links)
    app.connect("autodoc-process-docstring", complete_docstring, priority=600)
