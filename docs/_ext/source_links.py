"""Gives each file or folder of the clone that the manual links to a page, so that the link works on the site too."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import download_reference, pending_xref

DOCS = Path(__file__).resolve().parent.parent


def from_docs(text):
    """The text of a page at the top of the clone, with its links as they would be written in docs/."""
    text = re.sub(r"\]\((?!#|\w+:)", "](../", text)
    return text.replace("](../docs/", "](").replace("](../CONTRIBUTING.md", "](contributing.md")


def include(app, path, page, content):
    content[0] = from_docs(content[0])


def relink(app, doctree):
    """MyST would offer a file as a download, and warn of a folder."""
    for link in list(doctree.findall(lambda node: isinstance(node, download_reference | pending_xref))):
        target = link["reftarget"]
        if target.startswith("../") and (DOCS / target).exists():
            address = f"source/{Path(target[3:]).as_posix()}.html"
            link.replace_self(nodes.reference("", "", *link.children, refuri=address))


def pages(app):
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    text += "".join(from_docs(page.read_text(encoding="utf-8")) for page in DOCS.parent.glob("*.md"))
    for target in sorted(set(re.findall(r"\]\(\.\./([\w./-]+)\)", text))):
        path, body = DOCS.parent / target, ""
        for file in sorted(path.glob("*.py")) if path.is_dir() else [path]:
            code, language = file.read_text(encoding="utf-8"), "python" if file.suffix == ".py" else "text"
            body += f"<h1>{file.relative_to(DOCS.parent).as_posix()}</h1>"
            body += app.builder.highlighter.highlight_block(code, language)
        yield f"source/{Path(target).as_posix()}", {"title": target, "body": body}, "page.html"


def setup(app):
    app.connect("include-read", include)
    app.connect("doctree-read", relink, priority=400)
    app.connect("html-collect-pages", pages)
