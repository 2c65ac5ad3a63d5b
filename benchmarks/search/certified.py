"""Fitted values and their standard errors beside NIST's certified ones, on the regressions that refnx ships.

python -m benchmarks.search.certified [NAME...]

Each box runs from half the least to 1.5 times the greatest of NIST's two starts and its solution.
"""

from __future__ import annotations

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.studies.insight.calibration import fit_of

VALUES, ERRORS = 0.01, 0.15
# Times (parameters + 1).
BUDGET = 15


def misses(name: str, seed: int) -> tuple[float, float, list[str]]:
    """The greatest relative miss among the values and among the errors, and the fit's notes."""
    from refnx.analysis.tests.NISTModels import NIST_Models, ReadNistData

    first, second = (ReadNistData(name, start) for start in ("start1", "start2"))
    values, errors, model = first["cert_values"], first["cert_stderr"], NIST_Models[name][0]
    ends = np.array([np.array(first["start"]), np.array(second["start"]), values]) * np.array([0.5, 1.5])[:, None, None]
    bounds = zip(ends.min(axis=(0, 1)).tolist(), ends.max(axis=(0, 1)).tolist(), strict=True)
    # Nelson's model is of the logarithm.
    measured = np.log(first["y"]) if name == "Nelson" else first["y"]
    study = OfflineStudy(
        parameters={f"b{i}": {"min": low, "max": high} for i, (low, high) in enumerate(bounds, 1)},
        outputs={"y": {"length": len(measured)}},
        data={"measured": measured.tolist()},
        minimize="rms(y - measured)",
        budget=BUDGET * (len(values) + 1),
        seed=seed,
    )
    with np.errstate(all="ignore"):
        study.run(lambda setting: {"y": model(first["x"], list(setting.values())).tolist()})
    fit = fit_of(study.dataset)
    found = np.array([(it.value, it.error) for it in fit.parameters.values()], dtype=float)
    return np.abs(found[:, 0] / values - 1).max(), np.abs(found[:, 1] / errors - 1).max(), fit.notes


def main() -> None:
    from refnx.analysis.tests.NISTModels import NIST_Models

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(NIST_Models))
    parser.add_argument("--seed", type=int, default=0)
    args, agreeing = parser.parse_args(), 0
    for name in args.names:
        with threadpool_limits(1):
            value, error, notes = misses(name, args.seed)
        agreeing += (agrees := value <= VALUES and error <= ERRORS)
        remark = "" if agrees else " ".join(notes)
        print(f"{name:10} values within {value:8.3%}, errors within {error:7.1%}  {remark}", flush=True)
    print(f"{agreeing} of {len(args.names)} agree to {VALUES:.0%} and {ERRORS:.0%}")


if __name__ == "__main__":
    main()
