"""Moments, statistics, resampling schemes and the block runner, on arrays only.

Shapes use `a` between-subject cells, `t` within-subject cells, `d` outcomes, `p = t d`, `N`
subjects and `B` replicates. The replicate axis comes last, so that every step of a small matrix
algorithm is one long vector operation.

`estimation` reduces scores to `cells`. `resampling.runner` asks a scheme for a draw, `moments`
turns it into means and covariances, and `statistics` turns those into one number a replicate. The
WTS and the MATS go through `wald.form`, which picks one of the `solvers` or `null_fits`. These use
`elimination`, and `generalised` where it is unsure.
"""
