"""The plant as the shapes of an SVG drawing, each with the details that hovering shows."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bnplant.engines.algebra import Table
from bnplant.plant.access import governed_by
from bnplant.plant.elements import Node, Pipe
from bnplant.plant.plant import Plant
from bnplant.report.scene import LABEL_SIZE, Scene, place_labels, scene_of
from bnplant.report.style import INK, PALE, importance_colours

_MOST_NAMED = 1500
_SMALL = 150  # Nodes, up to which pipes and junctions are named too.
_USUAL_HEIGHT, _ROW_HEIGHTS = 420, (34, 54)


class Shade(NamedTuple):
    colour: str
    ink: str  # For text on that colour.


def shades_of(
    values: Mapping[Any, float], scale: Sequence[float] | None = None
) -> tuple[dict[Any, Shade], list[tuple[float, str]]]:
    """A shade for each value, and their key. The colours span the values, or else the ``scale``."""
    colours = importance_colours(list(scale or values.values()))
    low, high = colours.get_clim()
    steps = np.geomspace(high, low, 5)
    rgb = colours.to_rgba(np.array([*values.values(), *steps], float), bytes=True)[:, :3]
    shades = [
        Shade(f"#{each.tobytes().hex()}", "white" if is_dark else INK)
        for each, is_dark in zip(rgb, rgb @ (0.3, 0.59, 0.11) < 115, strict=True)
    ]
    key = [(step, each.colour) for step, each in zip(steps.tolist(), shades[-5:], strict=True)]
    return dict(zip(values, shades, strict=False)), key


def picture_of(
    plant: Plant,
    shades: Mapping[Any, Shade],
    notes: Mapping[Any, list[str]],
    failed: Collection[Any] = (),
) -> dict[str, Any]:
    """All three are by component."""
    scene = scene_of(plant, None)
    scale = float(np.clip(760 / scene.size[0], 24, 40))
    # A map keeps its proportions. Rows of units need room for a name between them.
    is_map = all(node.x is not None for node in plant.nodes.values())
    height = scale if is_map else np.clip(_USUAL_HEIGHT / scene.size[1], *_ROW_HEIGHTS)
    scene, radius = scene.scaled(np.array([scale, height])), 0.2 * scale

    def at(point: Any) -> tuple[float, float]:
        return round(point[0], 1), round(scene.size[1] - point[1], 1)

    def common(element: Node | Pipe, heading: str) -> dict[str, Any]:
        lines = [
            heading,
            element.description,
            "no capacity limit"
            if element.capacity == math.inf
            else f"capacity {element.capacity:g}",
        ]
        if element.component is None:
            lines.append("never fails")
        else:
            lines += [f"component {element.component}", *notes.get(element.component, ())]
        plain = Shade(PALE.lower(), INK) if element.component else (None, INK)
        shade, ink = shades.get(element.component, plain)
        return {
            "details": "\n".join(filter(None, lines)),
            "component": element.component,
            "shade": shade,
            "ink": ink,
            "failed": element.component in failed,
        }

    pipes = []
    for run in scene.runs:
        first, (middle, direction) = run.pipes[0], run.middle
        names, arrow = ", ".join(pipe.id for pipe in run.pipes), "→" if run.one_way else "↔"
        pipe = common(first, f"pipe {names}: {first.source} {arrow} {first.destination}")
        angle = round(-math.degrees(math.atan2(direction[1], direction[0])))
        plain = pipe["shade"] in (None, PALE.lower())
        pipes.append(
            {
                **pipe,
                "ids": [each.id for each in run.pipes],
                "shade": "#B5B5B5" if plain else pipe["shade"],
                "width": 1 if plain else 3,
                "points": [at(point) for point in run.points],
                "middle": at(middle),
                "angle": angle if run.one_way else None,
            }
        )
    nodes = []
    for node in plant.nodes.values():
        stage = (
            f", stage {node.stage} {plant.stage_names.get(node.stage, '')}".rstrip()
            if node.stage
            else ""
        )
        nodes.append(
            {
                **common(node, f"{node.kind} {node.id}{stage}"),
                "at": at(scene.nodes[node.id]),
                "stage": node.stage,
                "id": node.id,
            }
        )
    labels = place_labels(scene, _names(plant, scene)[:_MOST_NAMED], radius)
    return {
        "size": scene.size.round().tolist(),
        "radius": round(radius, 1),
        "pipes": pipes,
        "nodes": nodes,
        "labels": [(text, at(centre)) for text, centre in labels],
        "label_size": LABEL_SIZE,
    }


def _names(plant: Plant, scene: Scene) -> list[tuple[str, Table]]:
    """Those that tables use come first, since the last may find no room."""
    governed, is_small = governed_by(plant), len(plant.nodes) <= _SMALL
    nodes = sorted(plant.nodes.values(), key=lambda node: node.stage is None)
    main, others = list[tuple[str, Table]](), list[tuple[str, Table]]()
    for node in nodes:
        is_own = node.component is not None and len(governed[node.component]) == 1
        label = (str(node.component) if is_own else node.id, scene.nodes[node.id])
        (main if node.stage or node.component else others).append(label)
    pipes = [
        (run.pipes[0].component, run.middle[0]) for run in scene.runs if run.pipes[0].component
    ]
    return main + (pipes + others) * is_small
