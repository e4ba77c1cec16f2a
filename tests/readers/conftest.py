import pytest

from piperisk.errors import InputError
from tests.readers.reading import Reader


@pytest.fixture
def saved(tmp_path):
    """Writes a synthetic table and gives its path."""

    def save(text, encoding="utf-8", name="table.csv"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return save


@pytest.fixture
def refusal(saved):
    """The message with which a reader refuses a synthetic table."""

    def refuse(reader, text, *args, **options):
        with pytest.raises(InputError) as caught:
            reader(saved(text), *args, **options)
        return str(caught.value)

    return refuse


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
