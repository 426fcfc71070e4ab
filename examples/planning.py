"""Spending a budget on the gas plant under a flood, and a report to hand on."""

import bnplant as bp


def add_bypass(plant: bp.Plant) -> bp.Plant:
    return plant.add_pipe(
        "n3", "n32", stages=1, capacity=1, name="bypass", failure_probability=0.03
    )


model = bp.PlantNetwork.from_plant(bp.load_example("gas_supply"))
model.add_hazard("flood", {"none": 0.95, "deep": 0.05}, {"kind:pipe": [0, 0.1]})
costs = {"kind:pipe": 1, "kind:station": 4}
plan = bp.plan_layout(
    model, budget=8, costs=costs, candidates=[bp.Candidate("bypass", add_bypass, cost=2)]
)
print(plan)
bp.write_report(model, "report.html", plan=plan)
print("Wrote report.html")
