"""The small plant that ``bnplant init`` writes, which shows each kind of entry."""

from __future__ import annotations

from bnplant.plant.builder import PlantBuilder
from bnplant.plant.plant import Plant


def template_plant() -> Plant:
    stages = {1: "pumping", 2: "treatment", 3: "export"}
    builder = PlantBuilder("my plant", target=60, node_limit="total", stage_names=stages)
    for pump in ("P-101A", "P-101B"):
        builder.component(pump, mtbf=8000, mttr=72, description="feed pump")
        builder.station(pump, stage=1, capacity=60, component=pump)
        builder.pipe(pump, "suction", capacity=80, name=f"L-{pump[2:]}")
    builder.junction("suction", description="header")
    builder.component("rack", 0.001, description="pipe rack")
    for unit in ("F-201", "F-202", "F-203"):
        builder.component(unit, 0.02, degraded={"degraded": (0.5, 0.05)}, description="filter")
        builder.station(unit, stage=2, capacity=40, component=unit)
        builder.pipe("suction", unit, capacity=50, component="rack", name=f"L-{unit[2:]}-in")
        builder.pipe(unit, "K-301", capacity=50, name=f"L-{unit[2:]}-out")
    builder.component("K-301", mtbf=20_000, mttr=120, description="compressor")
    return builder.station("K-301", stage=3, capacity=100, component="K-301").build()
