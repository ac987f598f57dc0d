"""Figs. 3(b), 7(b) and 8(b) of Young et al. at full size, beside their figures and the Cramér-Rao bounds."""

import tempfile
import time
import warnings

import uwflow
from uwflow.report.figures.bounds import MOSTLY_DECIDED

# (tones, dB): the standard deviation that the paper quotes.
PAPER_BETA = {(10, 25): 0.02, (5, 10): 0.09, (3, 5): 0.2}
PAPER_RANGE = {(5, 20): 120, (5, 13.7): 200}


def study(name, store, **params):
    started = time.process_time()
    outputs = uwflow.run(name, params=params, store=store, threads=1).outputs
    mean, scatter = outputs["mean"].load(), outputs["scatter"].load()
    seconds = time.process_time() - started
    print(f"\n{name}: {outputs['trials']['decided'].size:,} estimates in {seconds:.0f} CPU s")
    return mean, scatter


def rows(title, values, decided, digits):
    """Values by tones and SNR, with the share of decided trials where some are not."""
    print(f"  {title:<8}" + "".join(f"{snr:>12g} dB" for snr in values["snr"].values))
    for tones in values["tones"].values:
        cells = [
            f"{value:.{digits}f}" + (f" ({share:.0%})" if share < 0.995 else "")
            for value, share in zip(
                *(column.sel(tones=tones).values for column in (values, decided)), strict=True
            )
        ]
        print(f"  {tones:>2} tones" + "".join(f"{cell:>15}" for cell in cells))


def table(scatter, digits):
    """Each method's deviation, the bounds, and how far above its bound each method lies."""
    methods = {method: scatter.sel(estimator=method) for method in ("default", "paper")}
    for method, own in methods.items():
        rows(method, own["deviation"], own["decided"], digits)
    for title, name in (("bound", "bound"), ("crossing", "crossing_bound")):
        bound = methods["paper"][name]
        rows(title, bound, bound.notnull(), digits)
    print("  The bound uses every striation, and `crossing` only those that cross every tone.")
    for method, own in methods.items():
        ratio = (own["deviation"] / own["bound"]).where(own["decided"] >= MOSTLY_DECIDED)
        print(
            f"  {method}, at the {ratio.count():d} points where {MOSTLY_DECIDED:.0%} are decided: "
            f"{ratio.min():.1f} to {ratio.max():.1f} times the bound, and a median {ratio.median():.1f}"
        )


def compare(mean, scatter, variable, quoted, **at):
    for method in ("default", "paper"):
        centre, spread = (statistic.sel(estimator=method, **at) for statistic in (mean, scatter))
        print(
            f"  {at}, {method}: mean {centre[variable]:.4g}, deviation {spread['deviation']:.3g}, "
            f"{spread['deviation'] / quoted:.2f} of the paper's {quoted}; bound {spread['bound']:.2g}, or "
            f"{spread['joint_bound']:.2g} with β and range both unknown; decided {centre['decided']:.0%}"
        )


def main():
    warnings.simplefilter("ignore", uwflow.UwflowWarning)
    with tempfile.TemporaryDirectory() as store:
        pekeris = study("beta_in_pekeris", store)
        table(pekeris[1], 5)
        print("  The paper's mean is 1.003. Targets: a mean within 0.05 of 1, and 0.25 of its deviation.")
        for (tones, snr), quoted in PAPER_BETA.items():
            compare(*pekeris, "beta", quoted, tones=tones, snr=snr)

        ranges = study("range_in_swellex96", store)
        table(ranges[1], 1)
        print("  Errors in metres. Target: under the paper's deviation.")
        compare(*ranges, "error", PAPER_RANGE[5, 20], tones=5, snr=20)
        compare(*study("range_in_swellex96", store, tones=5, snr=13.7), "error", PAPER_RANGE[5, 13.7])

        mean, scatter = study("beta_in_swellex96", store)
        table(scatter, 5)
        increase = (scatter["deviation"] / pekeris[1]["deviation"]).median(["tones", "snr"]) - 1
        for method in ("default", "paper"):
            beta, change = mean["beta"].sel(estimator=method, tones=5, snr=20), increase.sel(estimator=method)
            print(
                f"  {method}: β is {beta:.3f} (the paper: 1.20), and its deviation a median {change:+.0%} "
                "on the Pekeris guide's (the paper: +23%)"
            )


if __name__ == "__main__":
    main()
