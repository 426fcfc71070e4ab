"""An earthquake on the gas plant, a fire after it, and why two Birnbaum measures part."""

from scipy import stats

import bnplant as bp

plant = bp.load_example("gas_supply")
model = bp.PlantNetwork.from_plant(plant)
fragilities = {"kind:pipe": (1.0, 0.5), "kind:station": (0.8, 0.4)}
model.add_intensity_hazard("quake", stats.lognorm(s=0.5, scale=0.2), fragilities)
ignition = {0.2: {"no": 1, "yes": 0}, 1.0: {"no": 0.6, "yes": 0.4}}
model.add_hazard("fire", ignition, {"stage:vaporisation": [0, 0.5]}, given="quake")

infer = bp.PlantInference(model)
print("The plant fails with", infer.failure_probability())
print("If a far tank is seen failed:", infer.failure_probability(evidence={"x27": "failed"}))
print("If it is taken out of service:", infer.failure_probability(do={"x27": "failed"}))

# The tank hardly matters, but its failure is news of the earthquake.
print(infer.importance().loc[["x30", "x29", "x27"], ["birnbaum", "birnbaum_forced"]])
