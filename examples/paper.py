"""The paper's four plants, and its redesign of the gas plant."""

import bnplant as bp

plants = {
    name: bp.load_example(name)
    for name in ("didactic", "pressure", "pressure_expanded", "gas_supply")
}
top_tier = ("x30", "x33", "x35", "x46", "x61", "x87")
plants["redesigned"] = (
    plants["gas_supply"].duplicate(*top_tier).remove(*(f"x{i}" for i in range(22, 28)))
)

for name, plant in plants.items():
    infer = bp.PlantInference(bp.PlantNetwork.from_plant(plant))
    print(f"{name:18} flow {plant.max_flow().value:<4g} fails with {infer.failure_probability()}")
