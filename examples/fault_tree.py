"""What a stage-by-stage fault tree misses."""

import bnplant as bp

for name in ("didactic", "gas_supply"):
    plant = bp.load_example(name)
    result = bp.compare(plant, bp.FaultTree.from_stages(plant))
    print(
        f"{name}: the tree says {result.tree_fails:.4f}, and the truth is {result.plant_fails:.4f}"
    )

# Each of these states has lost one tank and one pipe, which is all that the tree can see.
plant = bp.load_example("didactic")
tree = bp.FaultTree.from_stages(plant)
for figure, pipe in (("1(c)", "x17"), ("1(d)", "x12")):
    states = dict.fromkeys(plant.components, "working") | {"x5": "failed", pipe: "failed"}
    verdict = "fails" if tree.failure_probability(states) else "works"
    print(
        f"figure {figure}: the flow is {plant.max_flow(states).value:g} of 1, and the tree says it "
        f"{verdict}"
    )
