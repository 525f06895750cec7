"""The sums over redshift, compiled with numba, for φ* = 1.

x is the log of the apparent luminosity or energy, which is the true one times the beam's response.
I(x) is the rate density of x, and f_w the density of log intrinsic width. A burst's "signal" is
the log of its flux, or of its fluence if the model is of energies. For each point:

1. `dm_table` tabulates p(DM_E | z), unless it is fixed.
2. `apparent_rate` averages φ over each beam into a table of I(x).
3. `reach` and `survey_grid` choose the redshifts and widths that matter to each survey.
4. `counts` sums its rate of detections, and `bursts` the density of each of its bursts.

`points` runs these in turn, and `structures` describes what they are given.
"""
