"""Measure speed and memory. Each ratio compares two measurements of the same run."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from benchmarks import by_snr, campaigns, checks, fits, general, likelihood, modern, products, scale
from benchmarks.measure import JOBS, Figure
from frblf_hpc.parallel.threads import single_threaded_blas

USUAL = {
    "likelihood": likelihood.paper_sample,
    "bursts": likelihood.many_bursts,
    "preparation": likelihood.preparation,
    "extensions": likelihood.extensions,
    "fit": fits.paper_fit,
    "first-fit": fits.first_fit,
    "samples": fits.many_samples,
    "large-fit": fits.large_fit,
    "checks": checks.of_a_fit,
    "campaign-checks": checks.of_a_realisation,
    "modern": modern.likelihoods,
    "by-snr": by_snr.likelihoods,
    "by-snr-fit": by_snr.large_fit,
    "recovery": modern.recovery,
    "catalogues": modern.catalogues,
    "general": general.likelihoods,
    "hosts": general.hosts,
    "budget": products.budget,
    "redshifts": products.redshifts,
    "simulator": campaigns.simulator,
    "realisation": campaigns.realisation,
    "workers": campaigns.workers,
    "coordinator": scale.coordinator,
    "worker-start": scale.worker_start,
    "million": scale.million,
}
LONG = {"ranks": modern.ranks, "ten-thousand": campaigns.ten_thousand}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    known = USUAL | LONG
    parser.add_argument(
        "names", nargs="*", help=f"of {', '.join(known)}; default: all but the last two"
    )
    names = parser.parse_args().names or list(USUAL)
    if unknown := set(names) - known.keys():
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    sys.path.append(str(JOBS.parent / "tests"))  # The plain quadrature is the tests' own.
    print("| Measure | Result | Target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, single_threaded_blas():
        os.environ["FRBLF_TABLE_STORE"] = f"{scratch}/tables"
        for name in names:
            folder = Path(scratch, name)
            folder.mkdir()
            figure: Figure
            for figure in known[name](folder):
                print(figure.as_row(), flush=True)


if __name__ == "__main__":
    main()
