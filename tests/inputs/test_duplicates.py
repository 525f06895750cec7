"""One burst under two names is found, and strangers are not taken for one."""

import numpy as np
import pytest

from frblf_hpc.inputs.bursts.duplicates import likely_duplicates

DECIMALS = {"dm": 1, "snr": 1, "flux": 2, "width": 1}


def strangers(count, seed=0, rounded=False):
    random = np.random.default_rng(seed)
    values = {
        "dm": random.lognormal(np.log(500), 0.6, count),
        "snr": 10 * random.random(count) ** (-2 / 3),
        "flux": random.lognormal(0, 1, count),
        "width": random.lognormal(1, 0.7, count),
    }
    return {name: v.round(DECIMALS[name]) if rounded else v for name, v in values.items()}


def found(values, names=None):
    count = len(values["dm"])
    return likely_duplicates(names or [f"b{row}" for row in range(count)], [0] * count, **values)


@pytest.mark.parametrize("known", [("dm", "snr"), tuple(DECIMALS)])
@pytest.mark.parametrize("rounded", [False, True])
def test_strangers_are_seldom_named(known, rounded):
    catalogues = [strangers(count, seed, rounded) for count in (5, 50, 1000) for seed in range(20)]
    alarms = [found({name: values[name] for name in known}) for values in catalogues]
    assert sum(map(bool, alarms)) <= len(catalogues) / 30


def test_a_copy_is_found_among_fifty_thousand():
    values = strangers(50_000)
    for column in values.values():
        column[40_000] = column[7]
    assert found(values) == ["b7 = b40000"]


def test_a_rounded_copy_with_another_width_is_found():
    values = strangers(60)
    values["dm"][[3, 50]] = 731.462, 731.5
    values["snr"][[3, 50]] = 41.2871, 41.3
    values["flux"][:] = np.nan
    assert found(values) == ["b3 = b50"]


def test_a_time_tells_a_second_analysis_from_a_second_burst():
    values = strangers(60) | {"mjd": 59000.123456 + 7.1 * np.arange(60)}
    values["dm"][9] = values["dm"][2] + 0.4
    values |= {"longitude_deg": np.full(60, np.nan), "latitude_deg": np.full(60, 12.0)}
    values["longitude_deg"][[2, 9]] = 359.95, 0.05
    assert found(values) == []
    values["mjd"][9] = values["mjd"][2] + 5 / 86_400
    assert found(values) == ["b2 = b9"]


def test_values_that_every_burst_has_are_no_evidence():
    assert found({name: np.full(20_000, 300.0) for name in DECIMALS}) == []


def test_two_spellings_of_a_name_are_one_burst_unless_the_dms_differ():
    names = ["FRB 20310924B", "310924", "20310924A", "frb20310924a", "310925.0", "310925.2"]
    values = {"dm": [362.2, 366.0, 900, 910, 500, 510]}
    assert found(values, names) == ["FRB 20310924B = 310924", "20310924A = frb20310924a"]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("a,deep,1.37,2,412.6,40,,\nb,deep,1.37,2,412.6,55,,", "counted twice: a = b"),
        ("a,deep,1,2,400,40,9999,\nb,deep,2,3,999,40,0.99,", "empty the cell: a"),
        ("a,deep,1,2,400,40,,FALSE\nb,deep,2,3,700,40,,TRUE", "one-off events: b"),
        ("a,deep,1,2,400,40,,R1\nb,deep,1,1,700,40,,R2\nc,deep,.3,5,410,40,,R1", "events: a, c"),
    ],
)
def test_a_jobs_table_is_questioned(read, caplog, rows, warning):
    read("name,survey,flux_jy,width_ms,dm,dm_ymw16,redshift,repeater\n" + rows)
    (message,) = caplog.messages
    assert message.endswith(warning)
