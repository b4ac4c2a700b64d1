"""The numbers of the questions that can be put to a fit."""
