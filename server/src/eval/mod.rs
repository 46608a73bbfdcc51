//! Runs a program, and compares two.
