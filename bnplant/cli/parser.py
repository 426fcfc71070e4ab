"""The commands and their flags."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, _ArgumentGroup
from collections.abc import Callable

from bnplant.version import __version__

_Flags = ArgumentParser | _ArgumentGroup


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="bnplant",
        description=(
            "How likely a process plant is to miss its throughput target, why, and what to fix "
            "first."
        ),
        epilog="Try: bnplant analyse gas_supply",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bnplant {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, module: str, summary: str, *groups: Callable[[ArgumentParser], None]
    ) -> ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(module=module)
        for add_flags in groups:
            add_flags(sub)
        return sub

    sub = command(
        "analyse",
        "analysis",
        "failure probability and ranked importance",
        _plant,
        _evidence,
        _engine,
        _output,
    )
    _do(sub)
    _rows(sub, 20)
    sub.add_argument(
        "--availability", action="store_true", help="also give production availability"
    )
    sub.add_argument(
        "--times",
        type=_quantity,
        nargs="+",
        metavar="T",
        help="also give the failure probability at these times",
    )

    sub = command(
        "explore",
        "exploring",
        "a page where a click sets evidence",
        _plant,
        _evidence,
        _do,
        _engine,
    )
    sub.add_argument("--port", type=int, help="on this computer (default: 8642, if it is free)")
    sub.add_argument(
        "--browser", action=BooleanOptionalAction, default=True, help="open it (the default)"
    )

    sub = command(
        "production",
        "production",
        "lost production by cause, and outages a year",
        _plant,
        _evidence,
        _engine,
        _output,
    )
    _do(sub)
    _rows(sub, 12)
    _plot(sub, "a Pareto chart of the losses")
    sub.add_argument(
        "--by", choices=["item", "stage", "type", "mode"], help="give totals of the losses"
    )
    sub.add_argument(
        "--below",
        type=_quantity,
        nargs="+",
        default=[],
        metavar="FLOW",
        help="also count the falls below these flows",
    )
    sub.add_argument("--demands", metavar="FILE", help="a table with a demand for each period")

    sub = command(
        "diagnose",
        "analysis",
        "what has gone wrong, and what to fix first (by default, in an outage)",
        _plant,
        _evidence,
        _engine,
        _output,
    )
    _rows(sub, 8)
    sub.add_argument("--steps", type=int, metavar="N", help="the most repairs in the plan")
    sub.add_argument(
        "--confidence",
        type=float,
        metavar="P",
        help="with which the repairs must restore the target (default: 0.95)",
    )

    sub = command(
        "inspect",
        "learning",
        "what to check next, by what it would tell",
        _plant,
        _evidence,
        _do,
        _engine,
        _output,
    )
    _pairs(sub, "--cost", "SELECTOR=COST", "of a check; only those are ranked, per unit of cost")
    _rows(sub, 10)

    sub = command(
        "forecast",
        "learning",
        "the risk ahead, from the evidence of now",
        _plant,
        _evidence,
        _do,
        _engine,
        _output,
    )
    sub.add_argument(
        "--times",
        type=_quantity,
        nargs="+",
        required=True,
        metavar="T",
        help="ahead, such as 0 12h 2d",
    )
    _plot(sub, "the risk")

    sub = command(
        "monitor",
        "learning",
        "the risk through a log or a maintenance schedule",
        _plant,
        _log,
        _engine,
        _output,
    )
    sub.add_argument(
        "log", metavar="LOG", help="a table of time, node, state; or of node, start, end"
    )
    _rows(sub, 20)
    _plot(sub, "the risk")

    sub = command(
        "learn",
        "learning",
        "update rates and repair times from records",
        _plant,
        _log,
        _engine,
        _output,
    )
    sub.add_argument(
        "records", metavar="RECORDS", help="a table of component, failures, hours; or a log"
    )
    _pairs(
        sub, "--covers", "SELECTOR", "items that ran without failing if the log never names them"
    )
    _rows(sub, 30)
    _plot(sub, "each prior beside its posterior")
    _write_model(sub, "updated")

    sub = command(
        "uncertainty",
        "learning",
        "how far the answer moves with uncertain data",
        _plant,
        _tree,
        _evidence,
        _do,
        _engine,
        _output,
    )
    sub.add_argument("--draws", type=float, metavar="N", help="of the data (default: 10,000)")
    _aim(sub)
    _rows(sub, 8)
    _plot(sub, "the spread")

    sub = command(
        "flow", "plants", "the maximum flow and its bottleneck in one state", _plant, _output
    )
    sub.add_argument(
        "--failed",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="components in their worst state, or supports that are lost",
    )
    _pairs(sub, "--state", "NAME=STATE", "components in other states")

    sub = command(
        "cutsets",
        "trees",
        "the most probable minimal cut sets of a model or an Open-PSA tree",
        _plant,
        _tree,
        _memory,
        _output,
    )
    sub.add_argument("--max-order", type=int, metavar="N", help="the most members in a set")
    sub.add_argument(
        "--max-count", type=int, metavar="N", help="the most sets (20 are listed by default)"
    )
    sub.add_argument(
        "--write-tree",
        metavar="FILE",
        help="write the plant's tree as .xml or .dot: exact, unless limits are given",
    )

    command(
        "compare",
        "trees",
        "where a fault tree, by default the paper's, disagrees with the plant",
        _plant,
        _tree,
        _mapping,
        _evidence,
        _engine,
        _output,
    )

    sub = command(
        "plan",
        "planning",
        "the best changes to the layout",
        _plant,
        _plan,
        _evidence,
        _memory,
        _output,
    )
    _plot(sub, "the aim against the cost")
    _write_model(sub, "planned")
    _rows(sub, 20)

    sub = command(
        "report",
        "planning",
        "one HTML page to hand on",
        _plant,
        _tree,
        _mapping,
        _plan,
        _evidence,
        _engine,
    )
    sub.add_argument(
        "-o", "--output", default="report.html", metavar="FILE", help="default: report.html"
    )

    command("validate", "plants", "list every problem in a plant's files", _plant)
    command("examples", "plants", "list the bundled plants")
    for name, summary, groups in (
        ("init", "write a filled-in template", ()),
        ("convert", "write a plant in another format", (_plant,)),
    ):
        sub = command(name, "plants", summary, *groups)
        sub.add_argument(
            "destination", metavar="DESTINATION", help="a folder, or a .xlsx, .yaml or .json file"
        )
        sub.add_argument("--force", action="store_true", help="replace what is there")
    return parser


def _quantity(text: str) -> float | str:
    """A number, or text with a unit for the library to convert."""
    try:
        return float(text)
    except ValueError:
        return text


def _pairs(parser: _Flags, flag: str, form: str, summary: str) -> None:
    parser.add_argument(flag, nargs="+", action="extend", default=[], metavar=form, help=summary)


def _rows(parser: ArgumentParser, default: int) -> None:
    parser.add_argument(
        "--rows",
        type=int,
        default=default,
        metavar="N",
        help=f"rows to print in a table; 0 for all (default: {default})",
    )


def _plant(parser: ArgumentParser) -> None:
    parser.add_argument(
        "plant", metavar="PLANT", help="a folder, workbook or model file, or an example's name"
    )
    group = parser.add_argument_group("reading the plant")
    group.add_argument(
        "--target", type=_quantity, metavar="T", help="the flow that the plant must reach"
    )
    group.add_argument(
        "--node-limit", choices=["per_pipe", "total"], help="what a node's capacity bounds"
    )
    group.add_argument(
        "--mission-time", type=float, metavar="T", help="for failure rates without one"
    )
    group.add_argument(
        "--probabilities", metavar="FILE", help="the probability file of the authors' JSON form"
    )
    group.add_argument("--encoding", help="of text files that are not Unicode, such as cp1250")


def _evidence(parser: ArgumentParser) -> None:
    _pairs(
        parser,
        "--evidence",
        "NAME=STATE",
        "what is known, such as x29=failed, throughput=55 or throughput=50..60",
    )


def _do(parser: ArgumentParser) -> None:
    _pairs(parser, "--do", "NAME=STATE", "force a node into a state, as for maintenance")


def _plot(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", metavar="FILE", help=f"draw {what}, as .png, .svg or .pdf")


def _write_model(parser: ArgumentParser, which: str) -> None:
    parser.add_argument(
        "--write-model", metavar="FILE", help=f"write the {which} model, in any format of convert"
    )


def _aim(parser: _Flags) -> None:
    parser.add_argument(
        "--aim", choices=["failure_probability", "availability"], help="by default the first"
    )


def _log(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading a log")
    group.add_argument("--start", metavar="TIME", help="of the period (default: the first row)")
    group.add_argument("--end", metavar="TIME", help="of the period (default: the last row)")
    group.add_argument(
        "--day-first", action=BooleanOptionalAction, help="in dates such as 03/04/2026"
    )
    group.add_argument(
        "--timezone", metavar="ZONE", help="of times that name none, such as Europe/Oslo"
    )


def _memory(parser: _Flags) -> None:
    parser.add_argument(
        "--memory-mb",
        type=float,
        metavar="MB",
        help="the budget for exact inference (default: 1000)",
    )


def _engine(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("inference")
    group.add_argument(
        "--method",
        choices=["auto", "exact", "sampling"],
        help="auto, the default, is exact where the budget allows",
    )
    _memory(group)
    group.add_argument("--samples", type=float, metavar="N", help="how many to draw, such as 1e7")
    group.add_argument(
        "--relative-error",
        type=float,
        metavar="E",
        help="stop once the 95%% interval is this close, such as 0.01",
    )
    group.add_argument("--seed", type=int, help="the same seed gives the same answer")
    group.add_argument("--workers", type=int, metavar="N", help="threads (default: all cores)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="sample on this Dask cluster")
    group.add_argument(
        "--progress", action=BooleanOptionalAction, help="default: on a terminal, for long runs"
    )


def _output(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--format", choices=["table", "json", "csv"], default="table", help="of standard output"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="also write the main table as .csv, .xlsx or .json"
    )


def _tree(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("fault tree")
    _pairs(group, "--tree", "FILE", "Open-PSA files")
    group.add_argument("--top", metavar="GATE", help="the top event, if there are several")


def _mapping(parser: ArgumentParser) -> None:
    _pairs(
        parser, "--map", "EVENT=COMPONENT", "for events that are not named like their components"
    )


def _plan(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("layout changes")
    _aim(group)
    group.add_argument("--add", type=int, metavar="K", help="duplicate up to K components")
    group.add_argument("--remove", type=int, default=0, metavar="K", help="remove K components")
    group.add_argument("--budget", type=float, metavar="B", help="the most to spend")
    _pairs(group, "--cost", "SELECTOR=COST", "of duplicating, such as kind:pipe=1 x30=5")
