import pytest

import bnplant as bp
from tests.io.openpsa.files import A_AND_B, EVENTS, gate

DATA = f"<opsa-mef><model-data>{EVENTS}</model-data></opsa-mef>"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model" / "parts").mkdir(parents=True)
    for name in ("outside.xml", "model/my data.xml"):
        (tmp_path / name).write_text(DATA)
    (tmp_path / "model/parts/back.xml").write_text('<include file="../my data.xml"/>')
    (tmp_path / "model/loop.xml").write_text('<opsa-mef><include file="tree.xml"/></opsa-mef>')
    return tmp_path / "model"


def read_with(folder, include, *more):
    (folder / "tree.xml").write_text(
        f'<opsa-mef xmlns:xi="http://www.w3.org/2001/XInclude">\n{include}'
        f'<define-fault-tree name="t">{gate(f"<or>{A_AND_B}</or>")}</define-fault-tree></opsa-mef>'
    )
    return bp.read_fault_tree(folder / "tree.xml", *more)


@pytest.mark.parametrize(
    "include",
    [
        '<include file="my data.xml"/>',
        '<xi:include href="my%20data.xml"/>',
        '<xi:include href="my data.xml" xpointer="xpointer(/opsa-mef/*)"/>',
        '<xi:include href="my data.xml" xpointer="element(/1/1)"/>',
        '<model-data><xi:include href="my data.xml" xpointer="xpointer(//define-basic-event)"/>'
        "</model-data>",
        r'<include file="parts\back.xml"/><include file="my data.xml"/>',
    ],
)
def test_files_in_the_folder_are_read_once(folder, include):
    assert read_with(folder, include).events == {"a": 0.1, "b": 0.2}
    assert read_with(folder, include, folder / "my data.xml").events == {"a": 0.1, "b": 0.2}


@pytest.mark.parametrize(
    "name", ["../outside.xml", "%2E%2E/outside.xml", "{0}/outside.xml", "file://{0}/outside.xml"]
)
def test_nothing_outside_the_folder_is_read(folder, name):
    with pytest.raises(bp.InputError, match=r"tree\.xml, line 2.*outside the folder"):
        read_with(folder, f'<xi:include href="{name.format(folder.parent)}"/>')


@pytest.mark.parametrize("name", ["link.xml", "circle/../link.xml"])
def test_a_link_does_not_lead_out(folder, name):
    (folder / "circle").symlink_to("circle")
    (folder / "link.xml").symlink_to(folder.parent / "outside.xml")
    with pytest.raises(bp.InputError, match="outside the folder"):
        read_with(folder, f'<include file="{name}"/>')


@pytest.mark.parametrize(
    ("include", "message"),
    [
        ('<include file="loop.xml"/>', r"tree\.xml → loop\.xml → tree\.xml"),
        ('<include file="absent.xml"/>', "there is no file"),
        ('<xi:include href="my data.xml" xpointer="xpointer(/other)"/>', "finds nothing"),
        ('<xi:include href="my data.xml" xpointer="xpointer(/*[2])"/>', "plain path"),
        ('<xi:include href="my data.xml" parse="text"/>', "name an XML file"),
    ],
)
def test_bad_includes(folder, include, message):
    with pytest.raises(bp.BnplantError, match=message):
        read_with(folder, include)


def test_a_fallback_stands_in_for_a_missing_file(folder):
    include = f'<xi:include href="absent.xml"><xi:fallback>{EVENTS}</xi:fallback></xi:include>'
    with pytest.warns(bp.BnplantWarning, match="its fallback is read"):
        assert read_with(folder, include).events == {"a": 0.1, "b": 0.2}
