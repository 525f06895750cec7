"""The luminosity under which a report lists a burst as one that may repeat."""

from frblf_hpc.errors import check_range

REPEATER_LOG_L = 43.0


def check_repeater_log_l(value: float) -> None:
    check_range("--repeater-log-l", value, (25, 60), "the log of a luminosity in erg/s")
