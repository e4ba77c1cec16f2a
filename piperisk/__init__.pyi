from piperisk.api.assessment import Assessment, Programme, assess
from piperisk.api.review import LimitExceededError, review
from piperisk.api.run import Run, open_run
from piperisk.errors import InputError, RunError

__version__: str
__all__ = [
    "Assessment",
    "InputError",
    "LimitExceededError",
    "Programme",
    "Run",
    "RunError",
    "assess",
    "open_run",
    "review",
]
