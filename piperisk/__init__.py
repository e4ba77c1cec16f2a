"""Failure frequency of gas pipelines. See docs/python.md for `assess`, `review` and `open_run`.

Each name is imported when it is first used, so that `import piperisk` is instant. __init__.pyi lists them for editors.
"""

from importlib import import_module

__version__ = "0.3.0"

_MODULE_OF = {
    "Assessment": "piperisk.api.assessment",
    "InputError": "piperisk.errors",
    "LimitExceededError": "piperisk.api.review",
    "Programme": "piperisk.api.assessment",
    "Run": "piperisk.api.run",
    "RunError": "piperisk.errors",
    "assess": "piperisk.api.assessment",
    "open_run": "piperisk.api.run",
    "review": "piperisk.api.review",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'piperisk' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
