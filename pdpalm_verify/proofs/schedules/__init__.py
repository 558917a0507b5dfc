"""Rates for methods whose steps change with k. Nothing here is trusted: the checker decides.

`starts` finds what a first state must be like, `measures` lists what may be bounded, `counting` makes the counter a
variable of the regions' engine, `bounds` is the SDP, `constants` solves it exactly, and `rates` keeps the fastest.
"""
