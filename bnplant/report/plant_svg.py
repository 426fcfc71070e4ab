"""The plant as the shapes of the report's SVG, each with the details that hovering shows."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import to_hex

from bnplant.plant.elements import Node, Pipe
from bnplant.plant.plant import Plant
from bnplant.report.measures import MEASURES
from bnplant.report.scene import LABEL_SIZE, place_labels, scene_of
from bnplant.report.style import INK, PALE, importance_colours

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 1500


def picture_of(
    plant: Plant, table: pd.DataFrame, measure: str, failed: Collection[Any]
) -> dict[str, Any]:
    rows = table.loc[list(plant.components)].to_dict("index")
    colours = importance_colours([row[measure] for row in rows.values()])
    shades = dict(
        zip(rows, colours.to_rgba(np.array([row[measure] for row in rows.values()])), strict=True)
    )
    scene = scene_of(plant, None)
    scale = float(np.clip(760 / scene.size[0], 24, 40))
    scene, radius = scene.scaled(np.array([scale, scale])), 0.2 * scale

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
            lines.append(f"component {element.component}")
            lines += [
                f"{MEASURES[column][0]}: {rows[element.component][column]:.3g}"
                for column in ("p_failed", "birnbaum", "cpim", "repair_gain")
            ]
        shade = to_hex(shades[element.component]) if element.component else None
        return {
            "details": "\n".join(filter(None, lines)),
            "component": element.component,
            "shade": shade,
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
        dark = (
            node.component is not None
            and np.dot(shades[node.component][:3], (0.3, 0.59, 0.11)) < 0.45
        )
        nodes.append(
            {
                **common(node, f"{node.kind} {node.id}{stage}"),
                "at": at(scene.nodes[node.id]),
                "stage": node.stage,
                "ink": "white" if dark else INK,
            }
        )
    named = [node for node in plant.nodes.values() if node.stage or len(plant.nodes) <= 150]
    named.sort(key=lambda node: node.stage is None)
    labels = place_labels(
        scene, [(node.id, scene.nodes[node.id]) for node in named[:_MOST_NAMED]], radius
    )
    low, high = colours.get_clim()
    return {
        "size": scene.size.round().tolist(),
        "radius": round(radius, 1),
        "pipes": pipes,
        "nodes": nodes,
        "labels": [(text, at(centre)) for text, centre in labels],
        "label_size": LABEL_SIZE,
        "measure": measure,
        "key": [
            (value, to_hex(colours.to_rgba(np.array([value]))[0]))
            for value in np.geomspace(high, low, 5)
        ],
    }
