"""A file of the operator's assets may import the modules beside it.

Two hubs' folders may each have a module of the same name, while Python keeps one module for each
name. So each file brings its own folder's modules forward whenever it imports anything.
"""

import builtins
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

# Like `sys.modules`, this belongs to the whole process: the modules set aside for each folder.
_SET_ASIDE: dict[Path, dict[str, ModuleType]] = {}


def _is_from(folder: Path, name: str) -> bool:
    """Return whether the imported module of this name was found in a folder."""
    top = name.partition(".")[0]
    spec = getattr(sys.modules.get(top), "__spec__", None)
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    return str(folder / f"{top}.py") in places or str(folder / top) in places


def _bring_forward(folder: Path) -> None:
    """Make a folder's modules importable, in place of namesakes in the operator's other folders."""
    own_names = {path.stem for path in folder.iterdir()}
    namesakes = [name for name in list(sys.modules) if name.partition(".")[0] in own_names]
    others = [other for other in _SET_ASIDE if other != folder]
    for other in others:
        theirs = [name for name in namesakes if _is_from(other, name)]
        _SET_ASIDE[other].update({name: sys.modules.pop(name) for name in theirs})
    sys.modules.update(_SET_ASIDE[folder])
    # Installed packages keep going first.
    folders = [str(one) for one in (folder, *others)]
    sys.path[:] = [*(entry for entry in sys.path if entry not in folders), *folders]


def builtins_importing_from(folder: Path) -> dict[str, Any]:
    """Return the builtins for a module whose `import` statements find its own folder's modules."""
    _SET_ASIDE.setdefault(folder, {})
    _bring_forward(folder)

    def import_module(name: str, *arguments: Any, **options: Any) -> ModuleType:
        top = name.partition(".")[0]
        if (folder / f"{top}.py").is_file() or (folder / top).is_dir():
            _bring_forward(folder)
        return builtins.__import__(name, *arguments, **options)

    return {**vars(builtins), "__import__": import_module}
