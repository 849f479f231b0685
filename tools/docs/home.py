"""Makes the README the home page of the site, and attaches the sidebar's navigation to it."""

import shutil

from sphinx.application import Sphinx


def append_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Append a hidden table of contents to the home page for each section of `navigation`."""
    if page == app.config.root_doc:
        for caption, pages in app.config.navigation.items():
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])


def write_index(app: Sphinx, error: Exception | None) -> None:
    """Copy the home page to the name that web servers look for."""
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_config_value("navigation", {}, "env")
    app.connect("source-read", append_navigation)
    app.connect("build-finished", write_index)
