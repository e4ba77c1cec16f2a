"""What in a study is possible, but more likely a slip of the hand."""

from collections.abc import Callable

from piperisk.models.parameters import Parameters
from piperisk.questions import Question
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.types import TableSource
from piperisk.study import Study


def questions(
    study: Study, p: Parameters, inputs: Inputs, label: str, locate: Callable[[str], TableSource]
) -> list[Question]:
    return []
