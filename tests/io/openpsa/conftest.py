import pytest

import bnplant as bp
from tests.io.openpsa.files import EVENTS


@pytest.fixture
def read(tmp_path):
    def read(body, data=EVENTS, beside="", **options):
        """The body starts on line 2."""
        tree, events = tmp_path / "tree.xml", tmp_path / "events.xml"
        tree.write_text(
            f'<opsa-mef><define-fault-tree name="t">\n{body}\n</define-fault-tree>{beside}'
            "</opsa-mef>"
        )
        events.write_text(f"<opsa-mef><model-data>\n{data}\n</model-data></opsa-mef>")
        return bp.read_fault_tree(tree, events, **options)

    return read
