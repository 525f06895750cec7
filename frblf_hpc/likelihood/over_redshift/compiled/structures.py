"""What the compiled sums over redshift are given, and the room in which they work."""

from typing import NamedTuple

from frblf_hpc.arrays import Floats, Ints, Records
from frblf_hpc.likelihood.compiled.records import Record, record_type
from frblf_hpc.likelihood.dm.structures import POINT_FIELDS, Dm

X_STEP = 1 / 64
"""Of the tables of φ and I(x), in dex. With their bias taken out, a count is good to 1e-4."""
SIGNAL_STRIDE = 8
"""Steps of x between the signals of a surface, at which a cubic follows its log to 1e-4."""
WIDTH_STEP, FIRST_WIDTH, LAST_WIDTH = 0.01, -6.5, 11.5
"""Of the table of a user's width distribution, in log(width/ms)."""
PANEL_SOFTENING_DM = 10.0
"""A threshold's panels are even in ln(DM + this), which stays finite at DM = 0."""
LUMPS = 3
"""Rows after the DM table's own: the chance of a DM under it, of one over it, and the rest."""


POINT = record_type(
    # Against the grid's own cosmology: the factor on DM_IGM, and ln of H₀ over its H₀.
    "igm_amplitude ln_hubble_ratio spectral_index lower_cut upper_end halo_dm "
    f"{POINT_FIELDS}"
    # The range of log intrinsic width that counts, and the narrowest feature in it.
    "mu_w sigma_w ln_width_peak narrowest widest width_scale "
    # Filled in by `reach.measure_rate`.
    "euclidean_peak euclidean_depth steepest_rise"
)
SURVEY = record_type(
    "log_freq_ratio log_limit sample_ms smearing_ms_per_dm dm_foreground dm_e_floor dm_e_limit "
    # The longest step in log width, and the sharpest change of the threshold's slope along it.
    "width_step width_kink "
    # The brightest burst's signal, and its S/N over `snr_min` if it has no width; both in logs.
    "brightest_signal brightest_excess surface_signal surface_lowest_dm surface_highest_dm "
    # The lowest DM_E of an unlocalised burst or of the search's end.
    "least_dm_e "
    # These two and `first_node` are filled in anew for each point, from `reach`.
    "narrowest widest",
    # A `first_` field and the count after it pick a stretch of one of the model's arrays.
    "number beam first_table_dm table_dms first_table_width table_widths first_table_value "
    "first_panel panels first_burst bursts surface_signals first_node",
    "is_ignored selects_on_dm follows_width",
)
BEAM = record_type("", "taps first_term terms first_step steps")
"""A beam is `taps` steps of x deep. Its average is a sum of `terms`, each a `TAP`."""
TAP = record_type("weight", "depth is_block")
"""The weight of φ so many steps above x; or of a block of them, where the beam is even."""
PANEL = record_type("low_dm_e high_dm_e", "order")
BURST = record_type(
    # With no width, `signal` is log(S/N over `snr_min`), and `surface_signal` stands in for it.
    "dm_e signal log_width surface_signal "
    # For a known redshift.
    "z apparent ln_volume igm_dm host_row",
    "number evolution_column",
)

BACKGROUND = ("ln_z", "ln_volume", "apparent", "ln_igm_dm", "host_row")
LN_Z, LN_VOLUME, APPARENT, LN_IGM_DM, HOST_ROW = range(len(BACKGROUND))


class Grid(NamedTuple):
    """Nodes in z, and even steps in ln(DM_E − halo).

    `background` has the rows of `BACKGROUND`. Its volume is time-dilated, and for one step
    between nodes; `weights` are 1 but at the ends. `fixed_table` is empty if DM is sampled.
    """

    background: Floats
    z: Floats
    log_stretch: Floats
    weights: Floats
    first_ln_dm: float
    ln_dm_step: float
    dm_weights: Floats
    fixed_table: Floats


class Model(NamedTuple):
    """What stays the same from point to point. `lead` is the deepest beam, and a margin."""

    is_energy: bool
    dm_is_sampled: bool
    surveys: Records
    beams: Records
    taps: Records
    lead: int
    panels: Records
    bursts: Records
    numbers: Floats


class PointTables(NamedTuple):
    """What NumPy works out from `physics`, with a row for each point.

    `ln_rate` is ln φ from the lower cut up. `ln_evolution` is at the grid's nodes and then the
    known redshifts. `ln_width` has no columns for the built-in law. `ln_local` and its CDF are
    [point, host row, ln DM], with a single point if the host is fixed.
    """

    points: Records
    ln_rate: Floats
    ln_evolution: Floats
    ln_width: Floats
    ln_local: Floats
    ln_local_cdf: Floats


class Rate(NamedTuple):
    """I(x) of one beam at one point, over e^`ln_scale`; its node 0 is at `first_x`.

    It is zero from node `nodes` − 1 on. `above` is its integral above each node.
    """

    first_x: float
    nodes: int
    ln_scale: float
    density: Floats
    above: Floats
    ln_rate: Floats
    lower_cut: float
    upper_end: float
    depths: Floats
    shares_per_dex: Floats


class Sight(NamedTuple):
    """What one survey sees of the grid at one point. Nodes under `first` add nothing.

    `positions` are those of a unit signal on the table of I(x), and `volumes` hold the evolution.
    `width_weights[b]` is f_w at the observed `log_widths[b]`, over the nodes `width_spans[b]`.
    `thresholds` is room for a value at each of the `widths`.
    """

    first: int
    widths: int
    positions: Floats
    volumes: Floats
    log_widths: Floats
    squared_widths: Floats
    thresholds: Floats
    width_weights: Floats
    width_spans: Ints


class Scene(NamedTuple):
    """Everything about one survey at one point."""

    model: Model
    grid: Grid
    survey: Record
    point: Record
    ln_evolution: Floats
    ln_width: Floats
    dm: Dm
    rate: Rate
    sight: Sight
