"""Lost production and outages against one exact availability, and the order of repairs."""

import statistics

import bnplant as bp
from benchmarks import plants
from benchmarks.timing import header, row, seconds


def against_availability(label: str, model: bp.PlantNetwork) -> None:
    def both(infer: bp.PlantInference) -> None:
        assert (
            infer.lost_production().attrs["method"] == infer.outages().frequency.method == "exact"
        )

    warm = bp.PlantInference(model)
    both(warm)
    for how, infer in (
        ("from the model", lambda: bp.PlantInference(model)),
        ("asked again", lambda: warm),
    ):
        # In turns, so that a slow spell of the machine falls on both.
        pairs = [
            (
                seconds(lambda ask=infer: ask().availability(), 5),
                seconds(lambda ask=infer: both(ask()), 1),
            )
            for _ in range(7)
        ]
        one, taken = map(statistics.median, zip(*pairs, strict=True))
        shown = f"{taken / one:.1f} × one availability ({taken:.2f} s)"
        row(f"`{label}`, lost production and outages, {how}", shown, "≤ 30 ×", taken <= 30 * one)


def main() -> None:
    header()
    works = bp.read_model("water_works")
    against_availability("water_works", works)
    against_availability(
        "field_120", bp.PlantNetwork.from_plant(plants.with_rates(plants.field(120)))
    )
    for label, model in (("water_works", works), ("gas_supply", bp.read_model("gas_supply"))):
        infer = bp.PlantInference(model)
        proof = "proven best" if infer.repair_plan().attrs["proven"] else "not proven"
        row(
            f"`{label}`, the order of repairs in an outage",
            f"{seconds(infer.repair_plan):.2f} s, {proof}",
        )
