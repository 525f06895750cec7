"""A campaign's summary, for people."""

import json
from typing import Any

from frblf_hpc.analysis.digits import decimals
from frblf_hpc.cli.output import print_table, print_text
from frblf_hpc.physics.parameters import SETTINGS
from frblf_hpc.storage.hdf5 import resealed_warning

_HEADERS = ("parameter", "bias", "rms", "68% coverage", "95% coverage", "rank p")


def print_campaign(summary: dict[str, Any]) -> None:
    total = summary["realisations"] * len(summary["cells"])
    state = "finished" if summary["finished"] else "NOT FINISHED"
    print_text(f"{state}: {summary['done']} done and {summary['failed']} failed of {total}")
    if "resealed" in summary:
        print_text(resealed_warning(summary["resealed"]))
    for number, cell in enumerate(summary["cells"]):
        settings = (f"{key} = {json.dumps(value)}" for key, value in cell["settings"].items())
        print_text(f"\n{', '.join([f'cell {number}', *settings])}")
        _print_cell(cell)


def _print_cell(cell: dict[str, Any]) -> None:
    print_text(f"{cell['done']} done, {cell['failed']} failed")
    for failure in cell["first_errors"]:
        print_text(f"realisation {failure['index']} failed: {failure['error']}")
    if not cell["done"]:
        return
    samplers = ", ".join(f"{count} by {name}" for name, count in cell["samplers"].items())
    print_text(
        f"{samplers} ({cell['fallbacks']} fell back); {cell['mean_bursts']:.1f} bursts and "
        f"{cell['mean_seconds']:.2f} s each on average; {cell['empty']} without bursts"
    )
    if checks := cell.get("checks"):
        share = f" ({checks['warned_share']:.1%})" if checks["checked"] else ""
        print_text(
            f"{checks['warned']} of {checks['checked']} checked fits warned of misfit{share}"
        )
    print_table(_HEADERS, [_row(name, numbers) for name, numbers in cell["parameters"].items()])


def _row(name: str, numbers: dict[str, float | None]) -> tuple[str, ...]:
    def show(key: str, form: str) -> str:
        value, error = numbers[key], numbers.get(f"{key}_error")
        if value is None:
            return "-"
        return format(value, form) + ("" if error is None else f" +/- {error:{form.lstrip('+')}}")

    rms = numbers["rms"]
    digits = decimals(name, rms) + 2 if rms and name in SETTINGS else 4
    forms = {
        "bias": f"+.{digits}f",
        "rms": f".{digits}f",
        "coverage68": ".3f",
        "coverage95": ".3f",
        "rank_p": ".2g",
    }
    return name, *(show(key, form) for key, form in forms.items())
