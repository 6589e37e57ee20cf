"""Writes a page for each module in the table of reference.md, and links the manual's code spans to those pages."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref

DOCS = Path(__file__).parent.parent
MODULES = re.findall(r"^\| `(semiinf[\w.]*)` \|", (DOCS / "reference.md").read_text(encoding="utf-8"), re.MULTILINE)


def home(module, name):
    """The first module that exports this very object. It is documented only there."""
    thing = getattr(import_module(module), name)
    exporters = (each for each in map(import_module, MODULES) if name in each.__all__)
    return next(each.__name__ for each in exporters if getattr(each, name) is thing)


def signature(kind):
    """Pyomo's components hide theirs behind ``__new__``, and a user never makes a result."""
    if not inspect.isfunction(kind.__init__) or "Parameters\n" not in kind.__doc__:
        return "()"
    own = list(inspect.signature(kind.__init__).parameters.values())[1:]
    shown = [each.replace(annotation=each.empty) for each in own if each.kind is not each.VAR_KEYWORD]
    return re.sub(r"<factory>|<function .*? at \w+>", "...", str(inspect.Signature(shown)))


def is_opaque(kind):
    """Whether its methods are only for the solver to call, as those of an index set or a built-in rule are."""
    return hasattr(kind, "region") or (hasattr(kind, "query") and not getattr(kind, "_is_protocol", False))


def entry(module, name):
    thing = getattr(import_module(module), name)
    if inspect.isclass(thing):
        return f".. autoclass:: {name}{signature(thing)}\n" + ("" if is_opaque(thing) else "   :members:\n")
    if inspect.isfunction(thing):
        return f".. autofunction:: {name}\n"
    return f".. data:: {name}\n\n   See the top of this page.\n"


def page(module):
    names = sorted(import_module(module).__all__, key=str.lower)
    own = [name for name in names if home(module, name) == module]
    shared = ", ".join(f":obj:`~{home(module, name)}.{name}`" for name in names if name not in own)
    listed = "".join(f"   {name}\n" for name in own if not entry(module, name).startswith(".. data"))
    parts = [
        f"{module}\n{'=' * len(module)}\n",
        f".. automodule:: {module}\n",
        f".. autosummary::\n   :nosignatures:\n\n{listed}",
        f"It also exports {shared}.\n" if shared else "",
        *(entry(module, name) for name in own),
    ]
    return "\n".join(parts)


def write_pages(app):
    (DOCS / "api").mkdir(exist_ok=True)
    for module in MODULES:
        (DOCS / "api" / f"{module}.rst").write_text(page(module), encoding="utf-8")


def link_names(app, doctree):
    """Code such as ``si.solve(m)`` or ``semiinf.engine`` becomes a link. Names that are not public stay as they are."""
    for code in list(doctree.findall(nodes.literal)):
        found = re.fullmatch(r"(?:si|semiinf)((?:\.\w+)*)(?:\(.*\))?", code.astext())
        if found and isinstance(code.parent, nodes.paragraph):
            link = pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=f"semiinf{found[1]}")
            code.replace_self(link)


def untyped(app, what, name, thing, options, lines):
    """Napoleon takes the words before a property's first colon for its type, so give it an empty one."""
    if what in ("property", "attribute") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", untyped, priority=400)
    app.connect("builder-inited", write_pages)
    app.connect("doctree-read", link_names)
