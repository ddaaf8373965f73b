"""Let the site use pages that are written to be read in the repository.

The README becomes the front page, and each source file that a page links to gets a page too.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
SOURCE_LINK = re.compile(r"\]\(\.\./([\w/.-]+\.(?:py|toml))\)")
UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n"


def on_files(files, config):
    """Add the front page and the pages of source files."""
    pages = files.documentation_pages()
    for name in {name for page in pages for name in SOURCE_LINK.findall(page.content_string)}:
        path = ROOT / name
        code = f"````{path.suffix[1:]}\n{path.read_text(encoding='utf-8')}````"
        content = f"{UNSEARCHED}# `{name}`\n\n{code}\n"
        files.append(File.generated(config, f"source/{name}.md", content=content))
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown, **_):
    """Point links to source files at their pages."""
    return SOURCE_LINK.sub(r"](source/\1.md)", markdown)
