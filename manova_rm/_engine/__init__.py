"""Moments, statistics, resampling schemes and the block runner, on arrays only.

Shapes use `a` between-subject cells, `t` within-subject cells, `d` outcomes, `p = t d`, `N`
subjects and `B` replicates. The replicate axis comes last, so that every step of a small matrix
algorithm is one long vector operation.
"""
