"""A budget's summary, for people."""

import textwrap

from frblf_hpc.cli.output import print_table, print_text
from frblf_hpc.report.budget import table

_LINE_LENGTH = 100


def print_budget(summary: table.Summary) -> None:
    lines = []
    for row in table.budget_rows(summary):
        values = [value.replace("±", "+/-") for value in row.values]
        lines.append([row.name, f"{row.bursts:,}", *values, row.delta_log_evidence, row.checks])
        if any(row.shifts):
            lines.append(["", "", *row.shifts, "", ""])
    print_table(("variation", "bursts", *table.parameter_names(summary), "ln Z", "checks"), lines)
    print_text(f"\n{textwrap.fill(table.legend(summary), _LINE_LENGTH)}\n")
    for finding in table.findings(summary):
        print_text(finding)
