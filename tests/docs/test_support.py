"""Sends what the tables of docs/reference/pillar-support.md list to the real core, and compares the answers."""

import re
import struct
from collections import defaultdict

import pytest

from cube_protocol import feed, gateway, stream
from cube_protocol._native.fields import Nested, layout_of
from cube_protocol._records import Message
from docs.busy_day import RISK_SIZES, heard, risk_request
from docs.pages import read
from docs.probes import PROBES, FeedRequest, Frame, Request, Stage
from docs.values import attribute, every_value, values

TABLES = read("docs/reference/pillar-support.md").tables()
NOT_ANSWERS = "Field", "Value", "Meaning", "Narrows it to"


def rows_of(table):
    """Without bold, and with each empty first cell filled from above."""
    first, above = table.columns[0], ""
    for row in table.rows:
        above = row[first] or above
        yield {column: cell.replace("**", "") for column, cell in (row | {first: above}).items()}


def table_with(column):
    (table,) = [table for table in TABLES if column in table.columns[:2]]
    return list(rows_of(table))


def _fields():
    """The page's values and answers for each column and field."""
    found = defaultdict(list)
    for table in TABLES:
        for row in rows_of(table) if table.columns[0] == "Field" else []:
            for column in (column for column in table.columns if column not in NOT_ANSWERS):
                for name in row["Field"].split(", "):
                    found[column, name].append((row["Value"], row[column]))
    return found


FIELDS = _fields()


def wanted(cell, place, rulebook):
    usual, _, classic = cell.partition("; classic ")
    answers = (classic if classic and rulebook == "classic" else usual).split(" / ")
    return answers[min(place, len(answers) - 1)]


class Trial:
    """A refusal changes nothing, so the stage is set afresh only after an acceptance or a preparation."""

    def __init__(self, make, rulebook):
        self._make, self._rulebook, self._stage = make, rulebook, Stage(rulebook)

    def probe(self):
        return self._make(self._stage)

    def send(self, field=None, value=None):
        probe, commands = self.probe(), len(self._stage.journal)
        if field:
            probe.set(field, value(probe) if callable(value) else value)
        prepared = len(self._stage.journal) > commands
        outcome = probe.send()
        if prepared or not outcome.code:
            self._stage = Stage(self._rulebook)
        return outcome


@pytest.mark.parametrize("rulebook", ["pillar", "classic"])
@pytest.mark.parametrize("column", dict.fromkeys(column for column, _ in FIELDS))
def test_each_value_gets_the_answer_that_is_listed(column, rulebook):
    wrong = []
    for place, make in enumerate(PROBES[column]):
        trial = Trial(make, rulebook)
        plain = trial.send()
        assert plain.code == 0
        for name, rows in ((name, rows) for (own, name), rows in FIELDS.items() if own == column):
            field = attribute(name)
            if trial.probe().owner(field) is None:
                assert not any(cell for _, cell in rows), f"the message has no {name}"
                continue
            for value, cell in listed(trial.probe(), name, rows):
                outcome, answer = trial.send(field, value), wanted(cell, place, rulebook)
                if outcome.code != (0 if answer in ("yes", "ignored") else int(answer)):
                    wrong.append(f"{name} {value!r} gets {outcome.code or 'yes'}, and the page says {answer}")
                elif answer == "ignored" and outcome.effect != plain.effect:
                    wrong.append(f"{name} {value!r} has an effect")
    assert not wrong, "\n".join(wrong)


def listed(probe, name, rows):
    """Each value with its cell. Of a narrow field, they must be all its values, once each."""
    field = attribute(name)
    named = [(value, cell) for words, cell in rows if words != "other" for value in values(words, probe, field)]
    every, taken = every_value(probe, field), [value for value, _ in named]
    for cell in (cell for words, cell in rows if words == "other"):
        assert every, f"{name} has too many values for a row of others"
        named += [(value, cell) for value in every if value not in taken]
    assert not every or sorted(value for value, _ in named) == list(every), f"{name}: a value is left out or repeated"
    return named


def test_no_field_of_a_request_is_left_out():
    stage, fields, on_the_page = Stage(), set(), set()
    for column, (make, *_) in PROBES.items():
        probe = make(stage)
        fields |= {field for part in (probe.message, *probe.parts) for field in _fields_in(type(part))}
        for name in (attribute(name) for own, name in FIELDS if own == column):
            if (owner := probe.owner(name)) is not None:
                on_the_page.add((type(owner), name))
    same_layout = {(kind, name) for kind, name in fields if kind is gateway.BulkQuoteWithIds}
    assert fields - on_the_page - same_layout == {(stream.SeqMsg, "payload")}


def _fields_in(record):
    for name, field in layout_of(record).fields.items():
        yield from _fields_in(field.record) if isinstance(field, Nested) else [(record, name)]


@pytest.mark.parametrize("column", PROBES)
def test_reserved_bytes_are_ignored(column):
    plain, probe = PROBES[column][0](Stage()).send(), PROBES[column][0](Stage())
    data = bytearray(probe.message.encode())
    fields = layout_of(type(probe.message)).fields.values()
    used = {at for field in fields for at in range(field.offset, field.offset + field.size)}
    for at in set(range(4, probe.message.SIZE)) - used:
        data[at] = 0xFF
    outcome = probe.send_bytes(bytes(data))
    assert (outcome.code, outcome.effect) == (0, plain.effect)


@pytest.mark.parametrize(
    ("column", "layer"), [("Frame from a firm", Frame), ("Request", Request), ("Feed request", FeedRequest)]
)
def test_each_type_of_message_gets_the_answer_that_is_listed(column, layer):
    stage = Stage()
    makers = [make for make, *_ in reversed(PROBES.values())]  # so that the first for each type counts
    probes = {probe.message.TYPE: make for make in makers if isinstance(probe := make(stage), layer)}
    *rows, other = table_with(column)
    types = [int(row["Type"], 0) for row in rows]
    assert set(probes) <= set(types)
    for kind, row in zip(types, rows, strict=True):
        if kind in RISK_SIZES:
            outcome = Request(Stage(), None).send_bytes(risk_request(kind))
        else:
            outcome = probes[kind](Stage()).send()
        assert _summary(outcome) == _promised(row), row
    for kind in set(range(1 << 10)) - set(types) | {0xFFFF}:
        assert _summary(_send_unknown(stage, layer, kind)) == _promised(other), hex(kind)


def _send_unknown(stage, layer, kind):
    if layer is FeedRequest:
        return PROBES["Refresh"][0](stage).send_bytes(struct.pack("<HH", 4, kind))
    probe, message = PROBES["SeqMsg"][0](stage), struct.pack("<HH", kind, 4)
    probe.message.payload = message
    return probe.send_bytes(message) if layer is Frame else probe.send()


def _summary(outcome):
    return outcome.code, list(dict.fromkeys(message.TYPE for message in outcome.answers))


def _promised(row):
    answers = [] if row["Answer"] == "none" else [int(kind, 0) for kind in row["Answer"].split(", ")]
    return 0 if row["Here"] == "yes" else int(row["Here"]), answers


@pytest.fixture(scope="module")
def said():
    return heard()


@pytest.mark.parametrize(
    ("table", "column", "source"),
    [
        ("Frame from the venue", "Here", "stream"),
        ("Message on GT", "Here", "gt"),
        ("Message on REF, in this order", "Here", "ref"),
        ("Feed message", "Top", "top"),
        ("Feed message", "Complex", "complex"),
    ],
)
def test_the_venue_sends_the_messages_that_are_listed(said, table, column, source):
    assert {row[column] for row in table_with(table)} <= {"sent", "never"}
    sent = {int(row["Type"], 0) for row in table_with(table) if row[column] == "sent"}
    assert {message.TYPE for message in said[source]} == sent


def test_reference_data_comes_in_the_order_that_is_listed():
    came = dict.fromkeys(message.TYPE for message in Stage().reports("MM", "ref"))
    assert list(came) == [int(row["Type"], 0) for row in table_with("Message on REF, in this order")]


@pytest.mark.parametrize(
    ("table", "sources"), [("On GT", ["gt"]), ("On REF", ["ref"]), ("On the feed", ["top", "complex", "requests"])]
)
def test_the_venue_sends_the_values_that_are_listed(said, table, sources):
    came, promised = {}, {}
    for row in table_with(table):
        if row[table] == "header":
            records = said["headers"]
        else:
            records = [message for name in sources for message in said[name] if int(row[table], 0) == message.TYPE]
        records += [part for record in records for part in getattr(record, "quotes", getattr(record, "legs", ()))]
        for name in row["Field"].split(", "):
            field = attribute(name)
            own = [record for record in records if hasattr(record, field)]
            came[row[table], name] = {getattr(record, field) for record in own if type(record) is type(own[0])}
            promised[row[table], name] = {_literal(item.split()[0]) for item in row["Sent"].split(", ")}
    assert came == promised


def _literal(word):
    return "" if word == "blank" else word.strip("`") if word.startswith("`") else int(word)


@pytest.mark.parametrize("module", [stream, gateway, feed])
def test_no_message_that_has_a_layout_is_left_out(module):
    headings = {stream: "stream", gateway: "Requests|Reports|Reference", feed: "feed|request server"}[module]
    tables = [table for table in TABLES if table.columns[0] == "Type" and re.search(headings, table.heading)]
    on_the_page = {int(row["Type"], 0) for table in tables for row in table.rows if row["Type"] != "other"}
    layouts = [kind for kind in vars(module).values() if isinstance(kind, type) and issubclass(kind, Message)]
    parts_and_answers = {gateway.AddOn.TYPE, feed.RequestResponse.TYPE}
    assert {kind.TYPE for kind in layouts if hasattr(kind, "TYPE")} - parts_and_answers <= on_the_page
