"""Find the methods. A new denominator or detector is one new file in its folder, and is listed nowhere."""

import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import TypeVar

from syndroscan.lib.methods.interfaces import Denominator, Detector, Method

Kind = TypeVar("Kind", bound=Method)


def _methods_in(folder: str, kind: type[Kind]) -> dict[str, type[Kind]]:
    package, found = import_module(f"{__package__}.{folder}"), dict[str, type[Kind]]()
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        for each in vars(import_module(module.name)).values():
            is_named = isinstance(each, type) and issubclass(each, kind) and "name" in vars(each)
            if is_named and found.setdefault(each.name, each) is not each:
                raise TypeError(f"Two {folder} are named '{each.name}'. Rename the one in {module.name}.")
    return found


DENOMINATORS: Mapping[str, type[Denominator]] = _methods_in("denominators", Denominator)  # type: ignore[type-abstract]
DETECTORS: Mapping[str, type[Detector]] = _methods_in("detectors", Detector)  # type: ignore[type-abstract]
