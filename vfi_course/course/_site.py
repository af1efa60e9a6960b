"""A Sphinx extension: buttons on each chapter, and the notebooks that they open."""

import functools
import os
import re
from pathlib import Path
from typing import Any

from ._address import launch_links, repository
from ._notebooks import write_notebooks
from ._source import chapters


@functools.cache
def _notebook_names(source: Path) -> list[str]:
    return [chapter.name for chapter in chapters(source)]


def _add_buttons(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    source = Path(app.srcdir, f"{page}.md")
    if source.stem not in _notebook_names(Path(app.srcdir)):
        return
    local = context["pathto"](f"notebooks/{source.stem}.ipynb", 1)
    buttons = [
        f'<a href="{url}">{text}</a>'
        for text, url in launch_links(repository(), source.stem).items()
    ]
    buttons.append(f'<a href="{local}" download>Download notebook</a>')
    context["body"] = context["body"].replace(
        "</h1>", f'</h1>\n<p class="launch">{" ".join(buttons)}</p>', 1
    )


def _drop_thebe(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Jupyter Book adds Thebe's scripts, twice, although nothing here runs in the page."""
    scripts = context.get("script_files", [])
    scripts[:] = [x for x in scripts if "thebe" not in f"{x.filename}{x.attributes}".lower()]


def publish(source: Path, site: Path) -> None:
    """Put beside the pages what Colab, Binder and GitHub Pages need."""
    write_notebooks(chapters(source), site / "notebooks", solutions=False, force=True)
    (site / ".nojekyll").touch()
    environment = site / "environment.yml"
    environment.unlink(missing_ok=True)
    if address := repository():  # the site's branch has no package, so Binder fetches it
        text = (source / "environment.yml").read_text(encoding="utf-8")
        environment.write_text(re.sub(r"- -e \..*", f"- git+{address}", text), encoding="utf-8")


def _finish(app: Any, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        publish(Path(app.srcdir), Path(app.outdir))


def setup(app: Any) -> dict[str, bool]:
    os.environ["VFI_PROGRESS"] = "0"  # the chapters' kernels inherit it
    app.add_config_value(
        "vfi_repository", repository(), "html"
    )  # a new address rewrites every page
    app.connect("html-page-context", _add_buttons)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("build-finished", _finish)
    return {"parallel_read_safe": True}
