"""The vehicle of Fig. 11 of Young et al., from 3 km off and with errors in its velocity, by both methods."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import uwflow
from uwflow.ranging.geometry import Plane

# The error in metres for each error in eastward velocity, on the paper's measured data.
PAPER = {0: 640, 0.25: 430, -0.25: 900}
TRANSIT = Path(__file__).resolve().parents[2] / "shared" / "data" / "sim_transit"
HYDROPHONE = (32.627667, -117.356833)
TONES = [109, 127, 145, 163]


def demo(run, method, east):
    outputs = run("demo_ranging", {}, method=method, velocity=[east, 0])
    return outputs["beta"], outputs["position"], float(outputs["error"]["error"])


def reference_transit(run, method, east, frequencies=TONES):
    """β from the first 21 minutes, and the position from the whole recording."""
    inputs = {"recording": TRANSIT / "hydrophone_19960510T231500Z.wav", "ship": TRANSIT / "ship.csv"}
    params, plane = {"method": method, "frequencies": frequencies}, Plane(*HYDROPHONE)
    beta = run("waveguide_invariant", inputs, receiver=HYDROPHONE, end=21 * 60, **params)["beta"]
    params |= {"beta": float(beta["beta"]), "receiver": plane.degrees(3000 * np.array([1, -1]) / np.sqrt(2))}
    position = run("receiver_localization", inputs, velocity=[east, 0], **params)["position"]
    return beta, position, np.hypot(*plane.points(position["latitude"].values, position["longitude"].values))


def main():
    warnings.simplefilter("ignore", uwflow.UwflowWarning)
    scenes = [("demo", demo, method, {}) for method in ("default", "paper")]
    if TRANSIT.is_dir():
        scenes += [("reference transit", reference_transit, method, {}) for method in ("default", "paper")]
        scenes += [("reference transit, tones found", reference_transit, "default", {"frequencies": None})]
    print(f"Errors in metres for velocity errors of {list(PAPER)} m/s east. All sound is simulated.")
    print(
        f"The paper, on measured sound: {list(PAPER.values())}. Our targets for the transit: 400, 600, 600."
    )
    with tempfile.TemporaryDirectory() as store:

        def run(graph, inputs, **params):
            return uwflow.run(graph, inputs, params, store=store, threads=1).outputs

        for title, scene, method, options in scenes:
            betas, positions, errors = zip(
                *(scene(run, method, east, **options) for east in PAPER), strict=True
            )
            print(
                f"{title}, {method}: β {betas[0]['beta']:.3f} ± {betas[0]['beta_uncertainty']:.3f}, "
                f"errors {np.round(errors)} (NaN if declined), "
                f"converged {[bool(position['converged']) for position in positions]}",
                flush=True,
            )


if __name__ == "__main__":
    main()
