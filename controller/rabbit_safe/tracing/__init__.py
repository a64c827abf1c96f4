"""Tracing formulas with CasADi: records, branches, writing C, the compiler and its cache."""
