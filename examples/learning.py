"""From a year's maintenance log to updated rates, a new ranking and a risk curve.

The log beside this script is made up, like the plant's data.
"""

from pathlib import Path

import pandas as pd

import bnplant as bp

log = Path(__file__).with_name("maintenance_log.csv")
year = {"start": "2025-01-01", "end": "2026-01-01"}

model = bp.read_model("water_works")
learnt = bp.learn(model, log, covers="*", **year)
print(learnt.prior_and_posterior()[["prior", "posterior", "failures", "mttr"]].head(8))

shares = pd.DataFrame(
    {
        name: bp.PlantInference(each).lost_production(by="type")["share"]
        for name, each in (("handbook", model), ("with the log", learnt))
    }
).sort_values("with the log", ascending=False)
print(shares.head().round(3))
print(f"The most production is now lost to: {shares.index[0]}")

risk = bp.monitor(learnt, log, **year)
print(f"Expected hours below the target: {risk['accumulated'].iloc[-1]:.0f}")
bp.plot_risk(risk).figure.savefig("risk.png")
