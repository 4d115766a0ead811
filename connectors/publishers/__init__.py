"""Reads market and reference data in the layouts of those who publish it, such as the ECB and the World Bank."""
