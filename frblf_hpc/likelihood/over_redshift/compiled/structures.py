"""What the compiled sums over redshift are given, and what their steps hand to each other."""

from typing import NamedTuple

from frblf_hpc.arrays import Floats, Ints, Records
from frblf_hpc.likelihood.compiled.records import Record, record_type
from frblf_hpc.likelihood.dm.structures import POINT_FIELDS, DmContext

X_STEP = 1 / 64
"""The step of the tables of φ and I(x), in dex. It makes an error of 1e-4 in a count."""
SIGNAL_STRIDE = 8
"""The columns of a surface are so many steps of x apart. A cubic then follows ln λ to 1e-4."""
WIDTH_STEP, FIRST_WIDTH, LAST_WIDTH = 0.01, -6.5, 11.5
"""The axis of the table of a user's width distribution, in log(width/ms)."""
PANEL_SOFTENING_DM = 10.0
"""Inside a `PANEL`, the axis is ln(DM + this), which stays finite at DM = 0."""
OVERFLOW_BINS = 3
"""Extra rows at the end of the DM table, which make each redshift's probabilities add up to 1.

They are the chance of a DM under the table's range, of one over it, and what falls between nodes.
"""


POINT = record_type(
    # DM_IGM and H₀ are relative to the cosmology for which the grid was made.
    "igm_amplitude ln_hubble_ratio spectral_index lower_cut upper_end halo_dm "
    f"{POINT_FIELDS}"
    # f_w: the range of log width that matters, and the scale of its narrowest feature.
    "mu_w sigma_w ln_width_peak narrowest widest width_scale "
    # Filled in by `reach.describe_luminosity_function`.
    "euclidean_peak euclidean_depth steepest_rise"
)
SURVEY = record_type(
    "log_freq_ratio log_limit sample_ms smearing_ms_per_dm dm_foreground dm_e_floor dm_e_limit "
    # log(`snr_max`/`snr_min`), which is infinite if there is no `snr_max`.
    "snr_range_dex "
    # The longest step in log width, and the sharpest change of the threshold's slope along it.
    "width_step width_kink "
    # The highest signal of any burst, and the highest log(S/N / `snr_min`) of one with no width.
    "brightest_signal brightest_excess "
    # Where the survey's surface starts in signal, and its range of DM_E. See `bursts.surface`.
    "surface_signal surface_lowest_dm surface_highest_dm "
    # The lowest DM_E of an unlocalised burst, or else the upper limit of the search.
    "least_dm_e "
    # These and `first_node` are filled in anew for each point: δ, and the range of log width.
    "threshold_shift narrowest widest",
    # A `first_` field and the count after it pick a stretch of one of the model's arrays.
    "number beam first_table_dm table_dms first_table_width table_widths first_table_value "
    "first_panel panels first_burst bursts surface_signals first_node",
    "is_ignored selects_on_dm follows_width",
)
BEAM = record_type("", "depth_steps first_term terms first_step steps")
"""A beam's response spans `depth_steps` steps of x. The average over it is a sum of `BEAM_TERM`s.

Its exact profile, with `steps` pieces of constant area per dex, is in the model's `numbers`.
"""
BEAM_TERM = record_type("weight", "depth is_block")
"""I(x) gains `weight` × φ at `depth` steps above x or, with `is_block`, at 8 steps from there."""
PANEL = record_type("low_dm_e high_dm_e", "order")
"""A range of DM_E over which a polynomial through `order` nodes follows the threshold."""
BURST = record_type(
    # With no width, `signal` is log(S/N over `snr_min`), and `surface_signal` stands in for it.
    "dm_e signal log_width surface_signal "
    # For a known redshift.
    "z apparent ln_volume igm_dm host_row",
    # `own_dm_row` picks one of the model's `own_dm_rows`, and is -1 for most bursts.
    "number evolution_column own_dm_row",
)

WAYS = ("surface", "tables", "direct")
"""The ways to an unlocalised burst's density, from the quickest to the surest."""
SURFACE, TABLES, DIRECT = range(len(WAYS))

BACKGROUND = ("ln_z", "ln_volume", "apparent", "ln_igm_dm", "host_row")
LN_Z, LN_VOLUME, APPARENT, LN_IGM_DM, HOST_ROW = range(len(BACKGROUND))


class RedshiftGrid(NamedTuple):
    """Nodes in z, and even steps in ln(DM_E − halo).

    `background` is [row of `BACKGROUND`, z]. Its volume is that of one step between nodes, over
    1 + z for time dilation. `log_stretch` is log(1 + z). The rule's `weights` are 1 except near
    the ends. `fixed_table` is the DM table, or is empty if each point needs its own.
    """

    background: Floats
    z: Floats
    log_stretch: Floats
    weights: Floats
    first_ln_dm: float
    ln_dm_step: float
    dm_weights: Floats
    fixed_table: Floats


class RedshiftSumsModel(NamedTuple):
    """The surveys and bursts, which stay the same from point to point.

    The table of φ starts with `padding` zeros, which is more than any beam is deep. `numbers`
    holds the beams' profiles and the threshold tables, end to end. `own_dm_rows` is [burst, z],
    for the bursts whose DM is too near that of `z_max` to be interpolated in a fixed DM table.
    """

    is_energy: bool
    dm_is_sampled: bool
    surveys: Records
    beams: Records
    beam_terms: Records
    padding: int
    panels: Records
    bursts: Records
    numbers: Floats
    own_dm_rows: Floats


class PointTables(NamedTuple):
    """What NumPy works out from `physics`, with a row for each point.

    `threshold_shifts` has each survey's δ. `ln_rate` is ln φ from the lower cut up. `ln_evolution`
    is at the grid's nodes and then the known redshifts. `ln_width` has no columns for the built-in
    law. `ln_local` and its CDF are [point, host row, ln DM], with one point if the host is fixed.
    """

    points: Records
    threshold_shifts: Floats
    ln_rate: Floats
    ln_evolution: Floats
    ln_width: Floats
    ln_local: Floats
    ln_local_cdf: Floats


class BeamRateTable(NamedTuple):
    """I(x) of one beam at one point.

    `density` is I(x)/e^`ln_scale` at `nodes` steps from `first_x`, and is zero at both ends.
    `above` is its integral above each node. The other fields are for computing I(x) exactly.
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


class SurveyGrid(NamedTuple):
    """What one survey sees of the grid at one point. Nodes under `first` add nothing.

    At each z, `positions` says where a burst of 1 Jy (or 1 Jy ms) lies in the table of I(x), and
    `volumes` is the volume times the evolution. There are `widths` observed `log_widths`.
    `width_weights[b, z]` is f_w times the step in width, and is valid for the nodes of z in
    `width_spans[b]`. `thresholds` is where `fill_thresholds` writes one value for each width.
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


class SurveyContext(NamedTuple):
    """Everything about one survey at one point."""

    model: RedshiftSumsModel
    grid: RedshiftGrid
    survey: Record
    point: Record
    ln_evolution: Floats
    ln_width: Floats
    dm: DmContext
    rate: BeamRateTable
    survey_grid: SurveyGrid
