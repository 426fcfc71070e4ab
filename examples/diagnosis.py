"""The pressure plant is down to 55 t/h, and one flow meter's alarm is on. What is wrong?"""

import bnplant as bp

plant = bp.load_example("pressure")
model = bp.PlantNetwork.from_plant(plant)
model.add_throughput()
model.add_sensor("stage:flow meter", false_alarm=0.02, miss=0.1)
infer = bp.PlantInference(model)

for seen in ({"throughput": 55}, {"throughput": 55, "x10_sensor": "alarm"}):
    print("Given", seen)
    for explanation in infer.explanations(seen, k=3):
        print(f"  {explanation.probability:.3f}  {explanation}")
    gains = infer.importance(seen)["repair_gain"]
    first = gains.idxmax()
    print(f"  Fix {first}, {plant.describe(first)}: that alone is enough with {gains[first]:.2f}")
