"""Write the made-up weather years of scenarios/plan2040.yaml and of the tutorial.

    python -m benchmarks.synthetic_weather

Nothing here was measured. Each year has its own run of cold, wind and cloud, and cold days are
calm, so that a sample's demand, wind and sun belong together as they do in a real record.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

from mcsim.arrays import Floats

ROOT = Path(__file__).parents[1]
HOURS = np.arange(8760)
DAY, HOUR = np.divmod(HOURS, 24)
WINTER = np.cos(2 * np.pi * (DAY - 15) / 365)  # 1 in mid-January, and -1 in mid-July.


def spell(rng: np.random.Generator, hours: float) -> Floats:
    """Return a standard normal series that forgets its past in about so many hours."""
    keep = np.exp(-1 / hours)
    steps = np.sqrt(1 - keep**2) * rng.standard_normal(len(HOURS))
    return signal.lfilter([1], [1, -keep], steps, zi=[keep * rng.standard_normal()])[0]


def weather_year(seed: int) -> dict[str, Floats]:
    """Return demand as a share of a cold winter's peak, and wind and sun in percent of capacity."""
    rng = np.random.default_rng(seed)
    cold = 0.9 * spell(rng, 120) + 0.45 * rng.standard_normal()
    evening, daytime = np.exp(-(((HOUR - 18) / 2.5) ** 2)), np.exp(-(((HOUR - 13) / 6) ** 4))
    heating = np.maximum(WINTER + 0.3 * cold + 0.3, 0)
    demand = (0.45 + 0.17 * daytime + 0.13 * evening) * (1 + 0.2 * heating)

    calm = stats.norm.cdf(0.92 * spell(rng, 30) + 0.4 * cold)
    speed = (8 + 1.2 * WINTER) * np.sqrt(-np.log(calm))
    wind = np.clip((speed**3 - 3**3) / (12**3 - 3**3), 0, 1)

    height = np.maximum(0.45 - 0.3 * WINTER + 0.6 * np.cos(np.pi * (HOUR - 11.5) / 12) - 0.2, 0)
    sun = np.minimum(height, 1) * (0.3 + 0.7 * stats.norm.cdf(spell(rng, 24)))
    return {"demand": demand, "wind": 100 * wind, "sun": 85 * sun}


def write(
    path: Path, series: str, years: int, scale: float = 1.0, hours: slice = slice(None)
) -> None:
    """Write a column for each year, under a line that says what the file is."""
    columns = {f"WS{n:03}": scale * weather_year(n)[series][hours] for n in range(1, years + 1)}
    table = pd.DataFrame(columns).round().astype(int)
    units = "MW" if series == "demand" else "percent of capacity"
    title = f"Synthetic {series} in {units}. Made up for this example and not measured.\n"
    path.write_text(title + table.to_csv(index=False, lineterminator="\n"), newline="\n")


def main() -> None:
    for series, scale in ("demand", 2850), ("wind", 1), ("sun", 1):
        write(ROOT / "scenarios" / "data" / f"plan2040_{series}.csv", series, 5, scale)
    week = slice(12 * 24, 19 * 24)
    for series, scale in ("demand", 720), ("wind", 1):
        write(ROOT / "docs" / "tutorial" / f"{series}_35_years.csv", series, 35, scale, week)


if __name__ == "__main__":
    main()
