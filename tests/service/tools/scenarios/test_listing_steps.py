"""A case that would use a series before it is listed is refused when it is read."""

import pytest

from cube_clients.scenarios.notation import NotationError, read_cases


@pytest.mark.parametrize(
    ("first", "second", "problem"),
    [
        ("away B 1.00 1.10", "list B", "line 2 needs series B to be listed"),
        ("halt B", "list B", "line 2 needs series B to be listed"),
        ("expire-series B", "list B", "line 2 needs series B to be listed"),
        ("list B", "list B", "line 2 needs series B to be listed"),
        ("legs +1 A -1 B", "list B", "series B is a leg of a strategy"),
        ("list B", "legs +1 A -1 B", "series B is listed during the case"),
    ],
)
def test_the_mistake_is_named(first, second, problem):
    with pytest.raises(NotationError, match=f"line 3: {problem}"):
        read_cases(f"case early\n{first}\n{second}")
