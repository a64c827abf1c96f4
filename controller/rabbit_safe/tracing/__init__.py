"""Tracing formulas with CasADi: records, branches, the compiler and its cache."""
