"""The threats. Each module here that defines a `THREAT` is one, and `THREATS` is the one list of them.

Result columns, views, the update on the incident log, charts, `explain` and the workbook all follow from that list.
CONTRIBUTING.md shows how to add to it.
"""

from importlib import import_module
from pkgutil import iter_modules

from piperisk.models.parameters import Parameters
from piperisk.models.threats.rates import Threat

_MODULES = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
_DECLARED: list[Threat] = [module.THREAT for module in _MODULES if hasattr(module, "THREAT")]

THREATS: dict[str, Threat] = {threat.name: threat for threat in sorted(_DECLARED, key=lambda threat: threat.position)}


def threats_in_use(p: Parameters) -> list[str]:
    """The names of those that the basis has rates for."""
    return [name for name, threat in THREATS.items() if threat.in_use(p)]
