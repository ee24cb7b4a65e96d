import pytest

from levycarma.base.spelling import naming_flags


@pytest.fixture(autouse=True)
def messages_as_on_the_command_line():
    with naming_flags():
        yield
