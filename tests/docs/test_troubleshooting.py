"""Each message that the troubleshooting page quotes is in the source."""

import ast

from docs.pages import ROOT, read


def test_the_quoted_messages_are_real():
    nodes = (node for path in (ROOT / "service").rglob("*.py") for node in ast.walk(ast.parse(path.read_text())))
    strings = "\n".join(node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    tables = [table for table in read("docs/operating/troubleshooting.md").tables() if table.columns[0] == "Message"]
    parts = [part.strip() for table in tables for row in table.rows for part in row["Message"].strip("`").split("…")]
    assert parts
    assert [part for part in parts if part not in strings] == []
