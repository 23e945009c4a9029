"""Digests of source code, which tell two installations or two edits apart.

A digest of some modules covers all that they import, however indirectly, so no list of files has
to be kept up to date.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

ENGINE = Path(__file__).parent
# We import our own modules only in this form, as a test holds. Parsing would slow every start.
_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")
# Any other name from simd/ may serve to define a kernel, or a type that one takes.
_DEFINE_NO_KERNEL = {"LANES", "compile_clock", "running_time"}


class Source:
    """The text of every module in some of curvflow's subfolders, read once."""

    def __init__(self, *folders: Path) -> None:
        # By dotted name, such as engine.point, and engine.__init__ for a package with its stub.
        self._texts: dict[str, str] = {}
        for folder in folders:
            for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.pyi")]):
                parts = path.relative_to(folder.parent).with_suffix("").parts
                # What cannot be imported, such as an editor's copy, is no part of the program.
                if all(part.isidentifier() for part in parts):
                    # This also turns CRLF, with which Git on Windows may check out, into LF.
                    text = path.read_text("utf-8", "replace")
                    name = ".".join(parts)
                    self._texts[name] = self._texts.get(name, "") + text

    def modules(self, package: str = "") -> set[str]:
        """The dotted names of the modules that begin with `package`, such as "engine."."""
        return {name for name in self._texts if name.startswith(package)}

    def with_imports(self, modules: Iterable[str]) -> set[str]:
        """These modules and all that they import, however indirectly."""
        found = set[str]()
        waiting = list(modules)
        while waiting:
            module = waiting.pop()
            if module not in found:
                found.add(module)
                waiting += [origin for origin, _ in self._imports(module)]
        return found

    def kernel_modules(self) -> set[str]:
        """The modules on which compiled code can depend."""

        def may_define_kernels(module: str) -> bool:
            return "numba" in self._texts[module] or any(
                origin.startswith("engine.simd.") and name not in _DEFINE_NO_KERNEL
                for origin, name in self._imports(module)
            )

        return self.with_imports(filter(may_define_kernels, self.modules("engine.")))

    def digest(self, modules: Iterable[str]) -> str:
        """A hash of these modules' names and texts, as 16 hexadecimal digits."""
        content = "".join(f"{module}\0{self._texts[module]}\0" for module in sorted(modules))
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def _imports(self, module: str) -> Iterator[tuple[str, str]]:
        """Yield (origin, name) for each name that the module imports from these folders."""
        for dots, path, names in _IMPORT.findall(_COMMENT.sub("", self._texts[module])):
            package = module.split(".")[: -len(dots)]  # each dot goes up one level
            place = [*package, *filter(None, path.split("."))]
            for name in re.findall(r"(\w+|\*)(?: as \w+)?", names):
                # A name is a package, a module, or something that one of those defines.
                whole = ".".join([*place, name])
                parent = ".".join(place)
                for origin in (f"{whole}.__init__", whole, f"{parent}.__init__", parent):
                    if origin in self._texts:
                        yield origin, name
                        break
