"""MkDocs hooks, which let the pages stay plain Markdown: they add the API reference, and files from outside docs/."""

import posixpath
import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
MODULE = re.compile(r"`(hk(?:\.[a-z]+)*)`")
PARENT_LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")
# Users get these from public functions, and never import them.
RESULTS = {"hk": ["_workflows._classify.Classification", "_workflows._study.Study"]}


def public_modules() -> list[str]:
    """Those in the table of api.md."""
    return list(dict.fromkeys(MODULE.findall((ROOT / "docs/api.md").read_text(encoding="utf-8"))))


def reference_page(package: griffe.Module, name: str) -> str:
    """The module's docstring, and an entry for each name in its `__all__`."""
    module = package if name == "hk" else package[name.removeprefix("hk.")]
    members = [member for member in map(str, module.exports) if not module[member].is_module]
    entries = [f"::: {module.path}.{member}" for member in [*members, *RESULTS.get(name, ())] if member[:2] != "__"]
    return "\n\n".join([f"# {name}", module.docstring.value, *entries])


def outside(page: File, link: str) -> str | None:
    """The path in the repository of a file outside docs/ that a page links to."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.src_uri), link))
    return path if not path.startswith(("docs/", "../")) and (ROOT / path).is_file() else None


def on_config(config: MkDocsConfig) -> None:
    section = next(item["Python API"] for item in config.nav if isinstance(item, dict) and "Python API" in item)
    section.extend(f"reference/{name}.md" for name in public_modules())


def on_files(files: Files, config: MkDocsConfig) -> None:
    pages = files.documentation_pages()
    for path in {outside(page, link) for page in pages for link in PARENT_LINK.findall(page.content_string)} - {None}:
        files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))
    package = griffe.load("hsikeras", search_paths=[ROOT], allow_inspection=False)
    for name in public_modules():
        files.append(File.generated(config, f"reference/{name}.md", content=reference_page(package, name)))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri == "api.md":
        markdown = MODULE.sub(r"[\g<0>](reference/\1.md)", markdown)
    return PARENT_LINK.sub(lambda m: m[0].removeprefix("../") if outside(page.file, m[0]) else m[0], markdown)
