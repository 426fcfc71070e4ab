"""The examples in the README, the docs and examples/ do what they show."""

import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork

import bnplant as bp
from bnplant.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
pytestmark = pytest.mark.filterwarnings("ignore::bnplant.BnplantWarning")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_and_links(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, title, block in re.findall(
        r'```(\w+)(?: title="(\S+)")?\n(.*?)```', text, re.DOTALL
    ):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(block, encoding="utf-8")
        elif language == "pycon":
            test, complaints = (
                doctest.DocTestParser().get_doctest(block, names, page.name, None, 0),
                [],
            )
            doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(
                test, out=complaints.append, clear_globs=False
            )
            assert not complaints, "".join(complaints)
            names = test.globs
        elif language == "console":
            for session in block.split("$ bnplant ")[1:]:
                command, _, shown = session.partition("\n")
                assert main(shlex.split(command)) == 0, command
                printed = capsys.readouterr().out
                checker = doctest.OutputChecker()
                assert checker.check_output(shown or "...", printed, doctest.ELLIPSIS), printed
        elif language == "yaml":
            Path("model.yaml").write_text(block)
            assert bp.read_model("model.yaml").check_model()
    plt.close("all")
    for link, _, anchor in (
        each.partition("#") for each in re.findall(r"\]\((?!http)(.+?)\)", text)
    ):
        assert (linked := page.parent / (link or page.name)).exists(), link
        assert not anchor or anchor in anchors_of(linked), anchor


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ("diagnosis.py", "Fix x10"),
        ("earthquake.py", "birnbaum_forced"),
        ("fault_tree.py", "the tree says 0.0317, and the truth is 0.1839"),
        ("learning.py", "The most production is now lost to: high-lift pump"),
        ("paper.py", "fails with 0.0254816 (exact)"),
        ("planning.py", "bypass"),
    ],
)
def test_an_example(script, shown, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / script))
    assert shown in capsys.readouterr().out


def test_the_reference_has_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    inherited = {
        *dir(DiscreteBayesianNetwork),
        *dir(TabularCPD("a", 1, [[1]])),
        *dir(float),
        *dir(ValueError),
    }
    for name in bp.__all__:
        members = dir(getattr(bp, name)) if inspect.isclass(getattr(bp, name)) else []
        assert {name, *(each for each in members if each[0] != "_")} - inherited <= words
    in_full = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"::: bnplant\.(\w+)", in_full)) == bp.__all__
