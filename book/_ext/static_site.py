"""A Sphinx extension: explorers become frames, and each chapter gets a notebook to download."""

import os
from pathlib import Path
from typing import Any

import nbformat
from notebooks import as_notebook, chapters
from sphinx.application import Sphinx


def add_notebook(app: Sphinx, page: str, template: str, context: Any, doctree: Any) -> None:
    """Write the page's notebook, and put a button for it in the page's header."""
    for chapter in chapters():
        if page == f"book/{chapter.stem}":
            path = Path(app.outdir, "notebooks", f"{chapter.stem}.ipynb")
            path.parent.mkdir(exist_ok=True)
            nbformat.write(as_notebook(chapter), path)
            button = {
                "type": "link",
                "url": context["pathto"](f"notebooks/{path.name}", 1),
                "icon": "fas fa-download",
                "text": "Notebook",
                "tooltip": "Download this chapter as a notebook",
                "label": "download-notebook-button",
            }
            context["header_buttons"].insert(0, button)


def drop_thebe(app: Sphinx, page: str, template: str, context: Any, doctree: Any) -> None:
    """Jupyter Book adds this remote-kernel script unasked, and twice, which is a script error."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename} {s.attributes}".lower()]


def setup(app: Sphinx) -> dict[str, bool]:
    """The chapters' kernels inherit this environment."""
    os.environ.update(LCWM_STATIC="1", LCWM_PROGRESS="0")
    app.connect("html-page-context", add_notebook, priority=900)  # after the theme's buttons
    app.connect("html-page-context", drop_thebe, priority=900)
    return {"parallel_read_safe": True}
