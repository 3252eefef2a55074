import pytest
from execution import tasks

from pyradplan_bao.execution import open_executor


@pytest.fixture(scope="session")
def uninterrupted():
    """The answer of the test search in this process."""
    with open_executor(tasks.Problem(), workers=1) as executor:
        return tasks.search(executor)[0]
