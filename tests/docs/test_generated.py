"""The generated pages are what the source would give today."""

import pytest

from cube_protocol.reasons import Reason
from docs import reasons_page
from docs.generate import GENERATED
from docs.pages import ROOT, Page


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_page_is_not_stale(name):
    assert (ROOT / name).read_text() == GENERATED[name](), "run `make docs`"


def test_a_code_has_the_message_that_the_source_raises_with_its_limit_filled_in():
    rows = {int(row["Code"]): row for row in Page(reasons_page.text()).tables()[0].rows}
    assert list(rows) == list(Reason)
    assert "a session may have 250,000 open orders" in rows[77]["When this venue sends it"]


def test_a_code_that_nothing_explains_stops_the_generator(monkeypatch):
    monkeypatch.delitem(reasons_page.OTHER_USES, Reason.STP_CANCEL)
    with pytest.raises(LookupError, match="STP_CANCEL"):
        reasons_page.text()
