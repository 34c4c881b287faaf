"""Write `weather.csv`: three made-up years of load, sun, wind and inflow, in per cent."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

# By year: how much hotter its summer is, and how wet it is.
YEARS = {2021: (0.0, 1.1), 2022: (0.6, 0.7), 2023: (0.2, 1.0)}
HOUR = np.arange(8760)


def spells(rng, hours):
    """Return standard normal noise that persists for about so many hours."""
    kept = np.exp(-1 / hours)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(len(HOUR)))


def weather(year, hotter, wetness):
    """Return a year's four series. Hot spells raise the load and still the wind."""
    rng, of_day = np.random.default_rng(year), HOUR % 24
    summer, heat = -np.cos(2 * np.pi * (HOUR - 480) / 8760), spells(rng, 96)
    evening = np.exp(-(((of_day - 18) / 4) ** 2)) + 0.5 * np.exp(-(((of_day - 10) / 4) ** 2))
    cooling = np.maximum(0, summer) * (0.12 + 0.03 * np.tanh(heat + hotter))
    load = (0.6 + cooling + 0.06 * np.maximum(0, -summer)) * (1 + 0.33 * evening)
    height = np.cos(2 * np.pi * (of_day - 12) / 24) + 0.3 * summer
    sun = np.maximum(0, height) / 1.3 * (0.75 + 0.25 * np.tanh(spells(rng, 24) + summer))
    wind = 1 / (1 + np.exp(0.9 + 0.5 * summer + 0.5 * heat - 1.4 * spells(rng, 18)))
    inflow = wetness * (0.38 + 0.2 * np.cos(2 * np.pi * (HOUR - 3000) / 8760))
    return 100 * np.column_stack([load, sun, wind, inflow])


rows = ["time,load [%],sun [%],wind [%],inflow [%]"]
for year, traits in YEARS.items():
    for hour, (load, sun, wind, inflow) in enumerate(weather(year, *traits)):
        time = datetime(year, 1, 1) + timedelta(hours=hour)
        rows.append(f"{time:%Y-%m-%d %H:%M},{load:.1f},{sun:.0f},{wind:.0f},{inflow:.0f}")
Path(__file__).with_name("weather.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
