"""A simulated stock of any length, as an assessment folder with the 2012 St. Matthew settings."""

from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from crablib.assessment import bundled_folders

_FIRST_YEAR = 1978


def write_simulated(folder: Path, length: int) -> None:
    rng, crab, rows = np.random.default_rng(0), np.array([1.0, 1.0, 2.0]), []
    stages = ["stage_1", "stage_2", "stage_3"]

    def sample(seen: np.ndarray, size: int) -> dict[str, float]:
        shares = rng.multinomial(size, seen / seen.sum()) / size
        return dict(zip(stages, shares, strict=True)) | {"sample_size": size}

    def survey(seen: np.ndarray, cv: float, size: int) -> dict[str, float]:
        return sample(seen, size) | {"total (million crab)": seen.sum() * rng.lognormal(0, cv), "cv": cv}

    for _ in range(length):
        fished = np.array([0.4, 0.7, 1.0]) * crab * np.exp(-0.18 * 0.18)
        killed = fished * [0.2, 0.2, 1.0] * -np.expm1(-0.25 * rng.lognormal(0, 0.4))
        trawl, fixed = rng.lognormal([0, 1], 1)
        rows.append(
            {
                "trawl_survey": survey(crab * [0.9, 1.3, 1.0], 0.3, 50),
                "pot_survey": survey(4 * crab * [0.4, 1.0, 1.0], 0.15, 100),
                "observer": sample(fished, 100),
                "catch": {
                    "retained (million crab)": killed[2],
                    "retained_weight (million lb)": 4.5 * killed[2],
                },
                "groundfish": {"trawl (thousand lb)": trawl, "fixed_gear (thousand lb)": fixed},
                "timing": {"fishery_midpoint": 0.18},
            }
        )
        left = crab * np.exp(-0.18) - killed * np.exp(-0.18 * 0.82)
        crab = np.array([rng.lognormal(0, 0.6), left[0], left[1] + left[2]])

    folder.mkdir()
    for name in rows[0]:
        table = pd.DataFrame([row[name] for row in rows], range(_FIRST_YEAR, _FIRST_YEAR + length))
        kept = table if name == "trawl_survey" else table[::3] if name == "pot_survey" else table[:-1]
        kept.to_csv(folder / f"{name}.csv", index_label="year")
    settings = tomlkit.parse(
        (bundled_folders()["smbkc-2012"] / "assessment.toml").read_text(encoding="utf-8")
    ).unwrap()
    del settings["assumptions"], settings["tables"]["history"]
    settings["mortality"] = {}
    (folder / "assessment.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")
