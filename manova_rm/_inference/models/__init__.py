"""The linear models of `ANOVA`, whose estimates are judged by t and F."""
