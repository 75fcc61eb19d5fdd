"""Write docs/api.md from the docstrings of the public names. With `--check`, only say if it is out of date.

Signatures are read from the source, so that the page is the same under every version of Python and NumPy.
"""

import argparse
import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
WIDTH = 100  # of a signature on one line
INTRODUCTION = """# API reference

Every [public](library.md#what-is-public) name. [The library](library.md) shows them in use, and the
[glossary](glossary.md) explains the terms. `make api` writes this page from the docstrings: edit those."""

_SECTION = re.compile(r"([A-Z]\w+):\n(.*)", re.DOTALL)
_Definition = ast.FunctionDef | ast.ClassDef


def public_modules() -> list[ModuleType]:
    """Return `binsep`, and the modules in its `__all__`."""
    package = import_module("binsep")
    return [package, *filter(inspect.ismodule, (getattr(package, name) for name in package.__all__))]


def reference(modules: Sequence[ModuleType]) -> str:
    """Return the page for the names in each module's `__all__`. Exit if any lacks a docstring."""
    page = _Page(modules)
    text = "\n\n".join([INTRODUCTION, *page.blocks()]) + "\n"
    if page.undocumented:
        raise SystemExit(f"these public names need a docstring: {', '.join(page.undocumented)}")
    return text


class _Page:
    def __init__(self, modules: Sequence[ModuleType]) -> None:
        self._package = modules[0].__name__.partition(".")[0]
        self._exports = {
            module: {
                f"{module.__name__}.{name}": getattr(module, name)
                for name in module.__all__
                if not inspect.ismodule(getattr(module, name))
            }
            for module in modules
        }
        self._paths: dict[Any, str] = {}
        for exports in self._exports.values():
            for path, value in exports.items():
                self._paths.setdefault(value, path)
        self._returned: list[type] = []  # classes with no public name, whose attributes are public even so
        self.undocumented: list[str] = []

    def blocks(self) -> Iterator[str]:
        rows = (
            f"| {_link(module.__name__)} | {', '.join(map(_link, exports))} |"
            for module, exports in self._exports.items()
        )
        yield "\n".join(["| Module | Names |", "|---|---|", *rows])
        for module, exports in self._exports.items():
            yield f"## `{module.__name__}`"
            yield self._prose(module.__name__, inspect.getdoc(module))
            for path, value in exports.items():
                yield f"### `{path}`"
                first = self._paths[value]
                yield from self._entry(path, value) if path == first else [f"The same as {_link(first)}."]
        if self._returned:
            yield "## Returned types"
            yield "Their attributes are public. Their names, modules and constructors may change."
        for kind in self._returned:  # the list grows as their own attributes are followed
            yield f"### `{kind.__name__}`"
            yield from self._entry(kind.__name__, kind)

    def _entry(self, path: str, value: Any) -> Iterator[str]:
        node = _definition(value)
        if isinstance(node, ast.FunctionDef):
            yield _code(_signature(node.name, node, value))
            yield self._prose(path, ast.get_docstring(node))
            self._follow(node.returns, value)
            return
        fields, members = {}, {}
        for base in reversed([base for base in value.__mro__ if self._is_ours(base)]):
            for item in _definition(base).body:
                if isinstance(item, ast.FunctionDef):
                    if not any(ast.unparse(each).endswith(".setter") for each in item.decorator_list):
                        members[item.name] = (item, base)
                elif isinstance(item, ast.AnnAssign) and not ast.unparse(item.target).startswith("_"):
                    fields[ast.unparse(item.target)] = item
                    self._follow(item.annotation, base)
        bases = ", ".join(base.__name__ for base in value.__bases__ if base is not object)
        lines = [f"class {node.name}({bases}):" if bases else f"class {node.name}:"]
        lines += [f"    {_field(item, value)}" for item in fields.values()]
        if "__init__" in members and value in self._paths:
            lines.append(textwrap.indent(_signature("__init__", *members["__init__"]), "    "))
        yield _code("\n".join(lines) if lines[1:] else lines[0].removesuffix(":"))
        yield self._prose(path, ast.get_docstring(node))
        for name, (member, base) in members.items():
            if name.startswith("_"):
                continue
            yield f"#### `{node.name}.{name}`"
            if any(ast.unparse(each).endswith("property") for each in member.decorator_list):
                yield _code(f"{name}: {ast.unparse(member.returns)}" if member.returns else name)
            else:
                yield _code(_signature(name, member, base))
            yield self._prose(f"{path}.{name}", ast.get_docstring(member))
            self._follow(member.returns, base)

    def _prose(self, path: str, docstring: str | None) -> str:
        if not docstring:
            self.undocumented.append(path)
        return as_markdown(docstring or "")

    def _is_ours(self, kind: Any) -> bool:
        return inspect.isclass(kind) and kind.__module__.partition(".")[0] == self._package

    def _follow(self, annotation: ast.expr | None, owner: Any) -> None:
        """Note the classes that an annotation in `owner`'s module names."""
        module = sys.modules[owner.__module__]
        for name in re.findall(r"\w+", ast.unparse(annotation) if annotation else ""):
            kind = getattr(module, name, None) or _imported_for_typing(module, name)
            if self._is_ours(kind) and kind not in self._paths and kind not in self._returned:
                self._returned.append(kind)


def _imported_for_typing(module: ModuleType, name: str) -> Any:
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(node, ast.ImportFrom) and node.module and name in (each.name for each in node.names):
            return getattr(import_module(node.module), name, None)
    return None


def _definition(value: Any) -> _Definition:
    node = ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]
    assert isinstance(node, _Definition)
    return node


def _default(node: ast.expr, owner: Any) -> str:
    """Return a default's source, with a named number or string replaced by its value."""
    value = vars(sys.modules[owner.__module__]).get(node.id) if isinstance(node, ast.Name) else None
    return repr(value) if type(value) in (int, float, str) else ast.unparse(node)


def _field(node: ast.AnnAssign, owner: type) -> str:
    declared, default = f"{ast.unparse(node.target)}: {ast.unparse(node.annotation)}", node.value
    if isinstance(default, ast.Call) and ast.unparse(default.func).endswith("field"):
        options = {option.arg: option.value for option in default.keywords}
        factory = options.get("default_factory")
        default = ast.Call(factory, [], []) if factory else options.get("default")
    return f"{declared} = {_default(default, owner)}" if default else declared


def _signature(name: str, node: ast.FunctionDef, owner: Any) -> str:
    def written(argument: ast.arg, default: ast.expr | None = None) -> str:
        return ast.unparse(argument) + (f" = {_default(default, owner)}" if default else "")

    given = node.args
    positional = [*given.posonlyargs, *given.args]
    defaults = [*[None] * (len(positional) - len(given.defaults)), *given.defaults]
    parts = list(map(written, positional, defaults))
    if given.posonlyargs:
        parts.insert(len(given.posonlyargs), "/")
    if given.vararg or given.kwonlyargs:
        parts.append("*" + (written(given.vararg) if given.vararg else ""))
    parts += map(written, given.kwonlyargs, given.kw_defaults)
    if given.kwarg:
        parts.append(f"**{written(given.kwarg)}")
    returns = f" -> {ast.unparse(node.returns)}" if node.returns else ""
    line = f"def {name}({', '.join(parts)}){returns}"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"def {name}(", *(f"    {part}," for part in parts), f"){returns}"])


def as_markdown(docstring: str) -> str:
    """Return a Google-style docstring with its sections as lists, and its examples as code."""
    blocks = []
    for paragraph in docstring.split("\n\n"):
        if section := _SECTION.fullmatch(paragraph):
            blocks.append(f"**{section[1]}**")
            paragraph = textwrap.dedent(section[2])
        if paragraph.lstrip().startswith(">>>"):
            blocks.append(_code(textwrap.dedent(paragraph), "pycon"))
        elif section and section[1] in ("Args", "Attributes", "Raises"):
            items = (" ".join(item.split()).partition(": ") for item in re.split(r"\n(?=\S)", paragraph))
            blocks.append("\n".join(f"- `{names}`: {_escaped(meaning)}" for names, _, meaning in items))
        else:
            blocks.append(paragraph if paragraph.startswith("    ") else _escaped(paragraph))
    return "\n\n".join(blocks)


def _escaped(text: str) -> str:
    """Keep Markdown from reading `*` and `<` outside code as markup."""
    return re.sub(r"`[^`]*`|[*<]", lambda found: found[0] if found[0][1:] else f"\\{found[0]}", text)


def _code(source: str, language: str = "text") -> str:
    return f"```{language}\n{source}\n```"


def _link(path: str) -> str:
    return f"[`{path.rpartition('.')[2]}`](#{path.replace('.', '').lower()})"


def main(arguments: Sequence[str] | None = None) -> None:
    """Write or check the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if the page differs")
    check = parser.parse_args(arguments).check
    text = reference(public_modules())
    if not check:
        PAGE.write_text(text, "utf-8", newline="\n")
    elif not PAGE.is_file() or PAGE.read_text("utf-8") != text:
        raise SystemExit("docs/api.md does not match the docstrings: run `make api`")


if __name__ == "__main__":
    main()
