"""Estimates and diagnoses that simulation and verification share."""
