"""Defaults that the command's help shows. They stand apart, so that the help needs no pandas."""

FDR = 0.05
