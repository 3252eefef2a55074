"""Patients in; structures and dose matrices; plans out. Importing this does not load the host."""
