"""The commands that need no network, and so do not wait for pgmpy."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from bnplant.cli.inputs import contents_of, pairs, typed_state
from bnplant.cli.output import emit, say
from bnplant.display import text_table
from bnplant.errors import InputError, listing, silenced, warn
from bnplant.io.formats import EXAMPLES, MODEL_SUFFIXES, load_example, save_plant, write_model
from bnplant.io.tables.template import template_plant
from bnplant.plant.access import component_of


def flow(arguments: Namespace) -> None:
    from bnplant.flow.stage_graph import least_flow

    plant = contents_of(arguments).plant
    given = pairs(
        [
            *arguments.state,
            *(f"{name}={component_of(plant, name).state_names[0]}" for name in arguments.failed),
        ],
        "--state",
    )
    states = {
        name: typed_state(component_of(plant, name).state_names, text)
        for name, text in given.items()
    }
    result = plant.max_flow(states)
    works = None if plant.target is None else result.value >= least_flow(plant.target)
    verdict = (
        ""
        if works is None
        else f", which {'meets' if works else 'misses'} the target of {plant.target:.12g}"
    )
    header = ["pipe", "from", "to", "stage", "flow", "capacity"]
    rows = [
        [name, pipe.source, pipe.destination, stage, amount, float(pipe.capacity)]
        for (name, stage), amount in result.flows.items()
        for pipe in [plant.pipes[name]]
    ]
    cut = [
        [each.kind, each.id, each.stage, each.capacity, each.component]
        for each in result.bottleneck
    ]
    carrying = [row for row in rows if row[4]]
    text = [
        f"Maximum flow: {result.value:.10g}{verdict}",
        "Bottleneck:\n" + text_table(["kind", "id", "stage", "capacity", "component"], cut)
        if cut
        else "",
        "Pipes that carry flow:\n" + text_table(header, carrying) if carrying else "",
    ]
    data = {
        "flow": result.value,
        "target": plant.target,
        "works": works,
        "bottleneck": [asdict(each) for each in result.bottleneck],
        "flows": [dict(zip(header, row, strict=True)) for row in rows],
    }
    emit(arguments, text, data, [header, *rows])


def validate(arguments: Namespace) -> None:
    contents = contents_of(arguments)
    from bnplant.flow.linear_programme import warn_if_out_of_reach

    plant = contents.plant
    if plant.target is not None:
        warn_if_out_of_reach(plant, plant.target)
    if contents.extras:
        contents.model(plant.target or plant.max_flow().value or 1)
    target = "none; give one with --target" if plant.target is None else f"{plant.target:.12g}"
    count = len(set(arguments.warnings))
    say(
        f"{arguments.plant}: "
        f"valid{f', with {count} warning' + 's' * (count > 1) if count else ''}\n"
        f"{plant.stage_count} stages, {len(plant.nodes)} nodes, {len(plant.pipes)} pipes, "
        f"{len(plant.components)} components\n"
        f"Intact flow: {plant.max_flow().value:.10g}\nTarget: {target}"
    )
    if contents.readings:
        say("\nHow the tables were read:\n" + "\n".join(contents.readings))


def examples(arguments: Namespace) -> None:
    with silenced():
        plants = [load_example(name) for name in EXAMPLES]
    rows = [
        [each.name, len(each.components), each.target, " → ".join(each.stage_names.values())]
        for each in plants
    ]
    say(text_table(["name", "components", "target", "stages"], rows))


def init(arguments: Namespace) -> None:
    save_plant(template_plant(), _destination(arguments), every_column=True)
    say(
        f"Wrote {arguments.destination}. Edit it, then run: bnplant analyse {arguments.destination}"
    )


def convert(arguments: Namespace) -> None:
    contents, destination = contents_of(arguments), _destination(arguments)
    if contents.extras and destination.suffix.lower() in MODEL_SUFFIXES:
        write_model(contents.model(), destination)
    else:
        save_plant(contents.plant, destination, every_column=False)
        if contents.extras:
            kinds = dict.fromkeys(step["kind"] for step in contents.document.get("steps", ()))
            lost = [
                *(f"{kind} steps" for kind in kinds),
                *(each for each in contents.extras if each != "steps"),
            ]
            warn(
                f"tables hold only the plant, so {destination} leaves out the {listing(lost)}; "
                "keep the model file for those"
            )
    say(f"Wrote {destination}")


def _destination(arguments: Namespace) -> Path:
    path = Path(arguments.destination)
    if not arguments.force and (any(path.iterdir()) if path.is_dir() else path.exists()):
        raise InputError(
            f"{path} already exists; choose another name, or give --force to replace it"
        )
    return path
